"""A Griffe extension for the site's reference."""

import re

import griffe


class Examples(griffe.Extension):
    """Griffe shows a doctest as code only under the heading in the plural."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
