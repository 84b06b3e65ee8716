"""An analysis as a report, as a paragraph of methods, and as the file of ``-o``."""

from phyloilp.analysis.output.files import check_names, check_suffix, file_content, json_text
from phyloilp.analysis.output.methods import methods_paragraph
from phyloilp.analysis.output.text import report

__all__ = ["check_names", "check_suffix", "file_content", "json_text", "methods_paragraph", "report"]
