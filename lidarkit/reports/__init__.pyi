from .charts import redraw
from .ledger import Ledger
from .sheet import Sheet

__all__ = ["Ledger", "Sheet", "redraw"]
