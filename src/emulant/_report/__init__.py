"""A report on a model: one web page, for a reader who has no Python and no statistics.

writing     `report`, which asks each question in turn and writes the file
subject     what the report is about: the model, its region, its outputs and its goals

Each question has a module that finds the facts, and a file in `templates` that words them.

trust       can the model be trusted? It judges what `checks` measures
influence   which inputs matter, and how?
explorer    slices through the model along each input
sliders     the data with which the page's script moves those
doubt       where is the model unsure?
next_runs   what should be run next?
best_runs   which runs are best, and what is the trade-off?

inputs      how each input is written, and laid along an axis
charts      axes and marks, which the page draws as SVG with HTML text
figures     numbers as text
effort      how many predictions a question can afford
packing     arrays as JSON for the script
page        the templates, the style and the script, joined into one file

The script is in `static`. `numerics`, `kernel`, `kriging` and `models` repeat a model's prediction,
and `constraints` its region. `slices`, `controls` and `explorer` draw and listen. The page checks
the script against predictions from Python before it shows a slider.
"""

from emulant._report.writing import Report, report

__all__ = ["Report", "report"]
