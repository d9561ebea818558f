"""The one reader and writer of tables. It knows nothing of what a column is for.

Reading has four steps. `encoding` and `workbook` turn bytes into a `Source` of lines. `cells`
splits those. `header` finds the names, and the kind of each column. `columns` gives a `Table`,
whose columns `numbers` parses. `writing` and `amending` go the other way.
"""

from fastkq.files.table.cells import Line, TableError
from fastkq.files.table.columns import Table
from fastkq.files.table.encoding import Source
from fastkq.files.table.header import Expected

__all__ = ["Expected", "Line", "Source", "Table", "TableError"]
