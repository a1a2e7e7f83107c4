"""The cause that all plain remarks on reading share."""

from opriskest._findings import Cause

HOW_READ = Cause("how-read", "note", "How the input was read")
