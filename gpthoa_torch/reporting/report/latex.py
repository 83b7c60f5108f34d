"""A table as LaTeX floats with their caption and label. They need booktabs and graphicx."""

import re

from gpthoa_torch.reporting.report.tables import Table

ROWS_A_PAGE = 42
SIGNS = re.compile(r"[\\~^<>±²|\[&%$#_{}]|(?<![\w)])-(?=\d)")  # Those not below take a backslash.
SPELLINGS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{sign: f"${sign}$" for sign in "<>|-"},
    "±": r"$\pm$",
    "²": "$^2$",
    "[": "{[}",
}
FIT_THE_LINE = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def _escaped(text: str) -> str:
    return SIGNS.sub(lambda sign: SPELLINGS.get(sign[0], "\\" + sign[0]), text)


def latex(table: Table) -> str:
    """The source, with the best cells in bold. A long table goes on in further floats."""

    def line(row: list[str], index: int) -> str:
        """Row `index`, which is -1 for the header."""
        cells = [
            rf"\textbf{{{_escaped(text)}}}" if (index, k) in table.best else _escaped(text)
            for k, text in enumerate(row)
        ]
        return " & ".join(cells) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [r"% Needs \usepackage{booktabs,graphicx}"]
    for first in range(0, max(len(table.rows), 1), ROWS_A_PAGE):
        label = f"tab:{table.name}"
        caption = rf"\caption{{{_escaped(table.caption)}.}}\label{{{label}}}"
        lines += [
            r"\begin{table}[htbp]\centering",
            rf"Table~\ref{{{label}}}, continued.\par\smallskip" if first else caption,
            FIT_THE_LINE,
            rf"\begin{{tabular}}{{{columns}}}",
            *(r"\toprule", line(table.header, -1), r"\midrule"),
        ]
        for index, row in enumerate(table.rows[first : first + ROWS_A_PAGE], first):
            lines += [r"\midrule"] * (index > first and table.opens_group(index))
            lines.append(line(row, index))
        lines += [r"\bottomrule", r"\end{tabular}}", r"\end{table}"]
        lines += [r"\clearpage"] * (first + ROWS_A_PAGE < len(table.rows))
    return "\n".join([*lines, ""])
