"""The results printed in Mu, Yang and Huo, Sensors 2025, 25, 2772, and when they apply.

Reports show them beside ours. They never influence a search.
"""

from gpthoa_torch.results import Outcome

TABLE_2_BUDGET = (100, 500)  # population and iterations
TABLE_5_BUDGET = (100, 1500)
COVERAGE_KEYS = ("cr", "ce", "or", "amd")
TABLE_5 = {  # means
    "de": (0.8529, 0.54, 0.3709, 81.3),
    "ma": (0.9317, 0.59, 0.3632, 52.1),
    "gwo": (0.8386, 0.53, 0.3938, 69.8),
    "ssa": (0.9468, 0.60, 0.3677, 70.4),
    "hoa": (0.8633, 0.55, 0.3848, 55.6),
    "vf_gpthoa": (0.9707, 0.62, 0.3257, 28.9),
}
TABLE_6 = {  # standard deviations
    "de": (0.0076, 0.137, 0.0193, 18.92),
    "ma": (0.0064, 0.124, 0.0210, 23.12),
    "gwo": (0.0301, 0.126, 0.0323, 32.62),
    "ssa": (0.0091, 0.008, 0.0141, 24.61),
    "hoa": (0.0165, 0.012, 0.0154, 25.93),
    "vf_gpthoa": (0.0052, 0.006, 0.0115, 16.36),
}
FRIEDMAN = {  # mean ranks on CEC2022, by dimension
    10: {"ssoa": 3.1667, "lca": 3.8333, "hoa": 1.8333, "gpthoa": 1.1667},
    20: {"ssoa": 3.0833, "lca": 3.9166, "hoa": 2.0, "gpthoa": 1.0},
}
# Function, dimension, then the best, mean and worst value of SSOA, LCA, HOA and GPTHOA.
_TABLE_2 = """
 1 10  6290 10700 17400  8590 10400 10800  1340 3750 7710  1010 2320 4290
 1 20  26300 61100 2.53e5  51700 90600 1.34e5  10800 19600 30600  10200 16700 23300
 2 10  724 1190 1830  783 2010 4620  408 527 717  405 448 509
 2 20  1340 2040 3030  2120 3710 5900  652 942 1220  530 683 877
 3 10  638 653 673  643 668 687  610 621 636  602 607 615
 3 20  671 686 702  656 694 714  633 646 660  613 628 648
 4 10  840 856 872  851 872 889  804 821 840  810 823 835
 4 20  955 980 1000  985 1010 1040  869 895 932  852 887 911
 5 10  1150 1460 1990  1360 1930 2470  912 1050 1280  915 964 1030
 5 20  2770 3770 4700  3420 4580 5960  1370 2160 3090  1230 1930 2820
 6 10  3.39e6 9.58e7 5.87e8  8.52e5 1.03e8 2.05e8  2890 8.83e6 1.75e8  1970 3260 6600
 6 20  3.55e8 1.16e9 2.31e9  1.98e9 4.06e9 8.64e9  1.38e6 9.66e7 3.56e8  1.06e5 1.45e7 5.67e7
 7 10  2080 2130 2170  2080 2140 2210  2020 2050 2080  2020 2050 2080
 7 20  2150 2260 2410  2210 2350 2540  2070 2130 2260  2080 2120 2180
 8 10  2250 2310 2540  2240 2290 2400  2210 2230 2350  2220 2230 2230
 8 20  2410 2710 3080  2320 2840 4210  2230 2300 2550  2230 2240 2350
 9 10  2680 2760 2820  2640 2810 2950  2590 2670 2710  2560 2640 2690
 9 20  2790 3200 3460  2750 3450 4370  2640 2780 2970  2530 2670 2870
10 10  2520 2650 2770  2530 2900 4710  2500 2530 2640  2500 2550 2640
10 20  2900 6580 8160  3350 7310 8270  2520 3690 5470  2500 2860 5330
11 10  3040 3680 4480  3710 4830 5150  2760 3130 3600  2710 2770 3160
11 20  6850 8440 9100  8910 10100 10600  4090 5780 7920  4000 5240 6480
12 10  2930 3020 3130  2920 3080 3290  2890 2950 3040  2860 2870 2890
12 20  3550 3900 4460  3690 4070 4530  3240 3440 3620  2970 3030 3150
"""
TABLE_2 = {
    (row[0], row[1], name): row[2 + 3 * k : 5 + 3 * k]
    for row in (tuple(map(float, line.split())) for line in _TABLE_2.strip().splitlines())
    for k, name in enumerate(FRIEDMAN[10])
}


def in_table_2(outcome: Outcome) -> tuple[float, ...] | None:
    """The best, mean and worst value that the paper's Table 2 gives for a CEC2022 outcome.

    Returns None unless the table lists that algorithm, and it ran with its default constants at the
    paper's budget.
    """
    factors = outcome.subject.factors
    if outcome.standard_budget != TABLE_2_BUDGET:
        return None
    return TABLE_2.get((float(factors["function"]), float(factors["dim"]), outcome.algorithm))


def in_table_5(outcome: Outcome) -> bool:
    """Whether an outcome repeats a row of the paper's Table 5: its bridge, algorithm and budget."""
    return (
        outcome.subject.papers_bridge
        and outcome.standard_budget == TABLE_5_BUDGET
        and outcome.algorithm in TABLE_5
    )
