"""Jobs that between them use every kernel, each as the overrides of a command line."""

from gpthoa_torch.defaults import CONSTANTS

SHORT = "runs=2 population=12 iterations=4 report.html=false log.tensorboard=false"
EVERY_ALGORITHM = f"algorithm=[{','.join(CONSTANTS)}]"
BOTH_MEASURES = "algorithm=[vf_gpthoa,area_ascent]"  # the grid, and the exact area
DECK = "site.file=example:deck.geojson sensors.file=example:sensors.csv"
CAMERAS = "experiment=cameras goal.coverage=null"
GOALS = "algorithm=area_ascent goal.coverage=0.9 goal.connected=true"
RAIL = "site.mounts=[[[0,20],[200,20]]]"
WALL = "site.walls=[[[20,0],[20,30]]]"
PIECES = "site.file=pieces.wkt site.crs=metres site.feature=all"
INPUT_FILES = {"pieces.wkt": "MULTIPOLYGON(((0 0,90 0,0 40,0 0)),((99 0,200 0,99 40,99 0)))"}

SMALL_JOBS = {
    kind: f"{overrides} {SHORT}"
    for kind, overrides in {
        "every algorithm": f"{EVERY_ALGORITHM} matching.paper_amd=true matching.iterations=4",
        "cameras and walls": f"{CAMERAS} {BOTH_MEASURES}",
        "an outline with routes": f"{DECK} {BOTH_MEASURES}",
        "goals on an outline": f"{DECK} {GOALS} goal.min_spacing=2 goal.max_move=60",
        "probabilistic sensing": "sensing.model=probabilistic",
        "probabilistic cameras": f"{CAMERAS} algorithm=vf_gpthoa sensing.model=probabilistic",
        "two sensors on each point": f"{BOTH_MEASURES} sensing.depth=2",
        "a spare link": f"{GOALS} goal.survive_failure=true",
        "a target and a wall": f"algorithm=area_ascent site.targets=[[9,9]] {WALL}",
        "a site in pieces": f"{BOTH_MEASURES} {PIECES}",
        "mounts": f"algorithm=area_ascent goal.max_move=30 {RAIL}",
        "a purchase": "experiment=railings",
        "a large network": f"{GOALS} site.length=600 sensors.counts=[60,60,60]",
        "a large fleet": "site.length=400 site.width=400 sensors.radii=[8] sensors.counts=[1200]",
    }.items()
}
