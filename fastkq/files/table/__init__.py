"""The one reader and writer of tables. It knows nothing of what a column is for.

Reading has four steps. `encoding` and `workbook` turn bytes into a `Source` of lines. `cells`
splits those. `layout` puts together what the first of them show: the `body`, the `header` with its
`titles`, and the `kinds` of the columns. `columns` gives a `Table`, whose `numbers` are parsed on
request. `writing` and `amending` go the other way.
"""

from fastkq.files.table.cells import Line, TableError
from fastkq.files.table.columns import Table
from fastkq.files.table.encoding import Source
from fastkq.files.table.header import Expected

__all__ = ["Expected", "Line", "Source", "Table", "TableError"]
