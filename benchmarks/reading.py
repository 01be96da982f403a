"""From a CSV file to the matrix of interests, beside pandas, at 100,000 to 10 million rows.

Each file is read three times by each, in turns and in fresh processes, and the least CPU time
counts. Memory is that process's peak, with its imports.
"""

import tempfile
from pathlib import Path

import numpy as np
from timing import in_new_process, table

ROWS = (10**5, 10**6, 10**7)
FORMS = {  # a header and a template
    "plain": ("user,content,rating,timestamp\n", "u{},c{},4.5,964982703\n"),
    "quoted": ('"user","content","rating","timestamp"\n', '"u{}","c{}",4.5,964982703\n'),
}
_TIMED = """
import pathlib, time
import numpy, pandas, scipy.sparse
from cachebid.scenarios.files import InterestsSource, read_interests
path, start = {path!r}, time.process_time()
{work}
print(time.process_time() - start, matrix.nnz)
"""
_OURS = "matrix = read_interests(InterestsSource(file=path), pathlib.Path()).matrix"
_PANDAS = """
frame = pandas.read_csv(path, usecols=["user", "content"], dtype=str, keep_default_na=False)
(users, user_names), (contents, content_names) = frame.user.factorize(), frame.content.factorize()
matrix = scipy.sparse.csr_array((numpy.ones(len(frame)), (users, contents)))
"""
_BLOCK_ROWS = 100_000


def measure() -> list[str]:
    rows = []
    for form in FORMS:
        before = None
        for count in ROWS:
            seconds, memory, by_pandas = _compared(form, count)
            growth = f"{seconds / before:.1f}" if before else ""
            figures = [f"{seconds:.2f}", f"{seconds / by_pandas:.2f}", growth, f"{memory:,.0f}"]
            rows.append([form, f"{count:,}", *figures])
            before = seconds
    header = ["CSV", "rows", "CPU s", "over pandas' time", "over a tenth of the rows", "peak MB"]
    return table(header, rows)


def _compared(form: str, rows: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "interests.csv"
        _write(path, form, rows)
        runs = [in_new_process(_TIMED.format(path=str(path), work=w)) for w in (_OURS, _PANDAS) * 3]
    if len({words[1] for words, _ in runs}) > 1:
        raise RuntimeError("the two matrices differ")
    seconds = [float(words[0]) for words, _ in runs]
    return min(seconds[::2]), runs[0][1], min(seconds[1::2])


def _write(path: Path, form: str, rows: int) -> None:
    """A user for every 20 rows and a content for every 100, in random order."""
    rng, (header, template) = np.random.default_rng(0), FORMS[form]
    with path.open("w") as stream:
        stream.write(header)
        for _ in range(rows // _BLOCK_ROWS):
            users, contents = (
                rng.integers(rows // n, size=_BLOCK_ROWS).tolist() for n in (20, 100)
            )
            stream.writelines(map(template.format, users, contents))
