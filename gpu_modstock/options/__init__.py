"""Every option, defined once. Its flag, its keyword, its check and its help are derived from that.

Nothing here imports NumPy, so that `--help` is quick.
"""

from ..base.errors import ModstockError
from .keywords import with_keywords

ModstockError.respell = with_keywords
