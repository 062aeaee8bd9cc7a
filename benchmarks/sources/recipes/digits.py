"""Six sets of features of handwritten digits."""

from sources.folders import Folder, benchmark_copy
from sources.repositories import Read, Repository
from sources.tables import csv_files, numbered, read_table

MVLEARN = Repository("mvlearn/mvlearn", "003dccea563926fca5d957f5bbf39c1494acfe94")
VIEWS = ["fou", "fac", "kar", "pix", "zer", "mor"]


def mfeat(read: Read) -> Folder:
    """Handwritten digits (Duin, UCI Multiple Features).

    Rows and columns are named, and the digit, which ends each file's rows, becomes the outcome.
    """
    tables = {}
    for view in VIEWS:
        content = read(MVLEARN, f"mvlearn/datasets/UCImultifeature/mfeat-{view}.csv")
        table = read_table(content, dtype=str)
        table.index = numbered("d", table.index, 4)
        tables[view] = table.iloc[:, :-1].add_prefix(f"{view}_")
        tables["outcome"] = table.iloc[:, -1].to_frame("digit")
    return csv_files(tables)


def mfeat_500(read: Read) -> Folder:
    """Handwritten digits (Duin, UCI Multiple Features).

    Every fourth sample of `mfeat` is kept.
    """
    files = mfeat(read)
    views = {view: files[f"{view}.csv"] for view in VIEWS}
    outcome = read_table(files["outcome.csv"], index_col=0)["digit"].iloc[::4].to_frame("y")
    return benchmark_copy("mfeat_500", "multiclass", views, outcome)
