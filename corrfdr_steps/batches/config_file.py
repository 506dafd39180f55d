"""YAML and JSON files, read so that labels stay as they were typed."""

import re
from functools import cache
from itertools import chain
from typing import Any

import yaml

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.readers.tables.text import TextFile


class _Loader(yaml.SafeLoader):
    """YAML in which a repeated key is an error, and every key is text as it was typed."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"{key.value!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)

    def construct_document(self, node: Any) -> Any:
        @cache
        def size(own: yaml.Node) -> int:
            inner = [] if isinstance(own, yaml.ScalarNode) else own.value
            return 1 + sum(map(size, chain(*inner) if isinstance(own, yaml.MappingNode) else inner))

        if size(node) > limits.CONFIG_VALUES:
            raise InputError(
                f"with its aliases, it is past the limit of {limits.CONFIG_VALUES:,} values. Use "
                "fewer."
            )
        return super().construct_document(node)


# Labels such as 010, 1:30 and 2020-01-01 stay as typed. Settings that are numbers convert them.
for _tag in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", yaml.SafeLoader.construct_yaml_str)


def read_config(path: str) -> dict[str, Any]:
    """Read a YAML or JSON config."""
    file = TextFile(path)
    text = file.read().replace("\u00a0", " ")  # as pasted from a web page
    if text.lstrip().startswith("{") or not re.search(r"(?m)^\t* +\S", text):
        text = text.replace("\t", "  ")  # JSON, or indented with tabs alone
    try:
        config = yaml.load(text, _Loader)
    except InputError as error:
        raise file.refuse(str(error)) from None
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise file.refuse(
            f"{f'line {mark.line + 1}' if mark else 'it'} is not valid YAML: "
            f"{getattr(error, 'problem', None) or error}. Indent with spaces, and put quotes "
            "around values that hold a colon."
        ) from None
    if not isinstance(config, dict):
        raise file.refuse(
            "it holds no `key: value` lines. `corrfdr init` writes a config to start from."
        )
    return config
