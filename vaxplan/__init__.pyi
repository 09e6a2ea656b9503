from .errors import InputError as InputError
from .files.tables import read_table as read_table
