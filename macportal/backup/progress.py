from collections.abc import Iterable, Iterator

from tqdm import tqdm

from macportal.backup.contents import Chunk, Copy


class Progress:
    """Counts the rows of a copy as they pass, with a bar if there is a terminal."""

    def __init__(self, copy: Copy) -> None:
        self.rows = 0
        self.copy = Copy(copy.header, ((table, self._counted(table.name, chunks)) for table, chunks in copy.tables))

    def _counted(self, name: str, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        with tqdm(desc=name, unit=" rows", unit_scale=True, leave=False, delay=0.5, disable=None) as bar:
            for chunk in chunks:
                yield chunk
                self.rows += len(chunk)
                bar.update(len(chunk))
