"""The methods used, and how to make the same report again."""

from copulife.assessment.sections.method import MethodFindings
from copulife.reporting.blocks import Section


def lay_out(found: MethodFindings) -> Section:
    section = Section("Method and reproduction")
    section.items(found.sentences)
    section.text(found.reproduction, "code")
    return section
