"""The review of a model that someone else built, and the bridge between two models."""

from opriskest.challenger._arithmetic import arithmetic as arithmetic
from opriskest.challenger._bridge import Bridge, bridge
from opriskest.challenger._case import Case as Case
from opriskest.challenger._challenge import Challenge, challenge, examine as examine
from opriskest.challenger._level import level_checks as level_checks, our_capital as our_capital
from opriskest.challenger._model_file import read_model as read_model, write_model as write_model
from opriskest.challenger._stated import StatedCell as StatedCell, StatedModel as StatedModel

__all__ = ["Bridge", "Challenge", "bridge", "challenge"]
