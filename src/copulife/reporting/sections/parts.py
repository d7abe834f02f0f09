"""The system's block diagram, and the importance of its components."""

import textwrap

from copulife.assessment.sections.parts import PartFindings
from copulife.reporting import phrases
from copulife.reporting.blocks import Section
from copulife.reporting.plots import curves, diagram


def lay_out(found: PartFindings) -> Section:
    section = Section("The system and its components")
    caption = f"The block diagram. {textwrap.shorten(found.system, 160, placeholder=' …')}"
    section.figure(caption, diagram.draw_diagram, found.diagram, size=diagram.size_of(found.diagram))
    if found.importance:
        caption = (
            f"Importance at {phrases.age(found.time, found.unit)}. The share is of the systems failed by then. "
            "Birnbaum importance is the chance that the component's failure at that age fails the system."
        )
        if found.roughly_sampled:
            caption += " The shares are sampled, and good to about one percentage point."
        height = min(1.4 + 0.4 * found.diagram.components, 5.0)
        section.figure(caption, curves.draw_importance, found.importance, size=(5.0, height))
    return section
