"""The joint model and its file."""

from copulife.model.file import load_model
from copulife.model.joint import JointModel

__all__ = ["JointModel", "load_model"]
