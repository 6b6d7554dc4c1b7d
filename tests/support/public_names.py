"""Lists the public names of a release, from its source text alone.

    git archive COMMIT daq drivers | tar -x -C FOLDER
    python tests/support/public_names.py FOLDER > tests/compat/names-COMMIT.txt

A line is a module, or `module:name`, or `module:Class.member`. What can be called has its parameters, with
`=` after an optional one. A class that is made from its fields has them as its parameters.
"""

import ast
import sys
from pathlib import Path


def parameters(function, skip=0):
    given = function.args
    positional = [*given.posonlyargs, *given.args]
    required = len(positional) - len(given.defaults)
    words = [each.arg + "=" * (place >= required) for place, each in enumerate(positional)]
    if given.posonlyargs:
        words.insert(len(given.posonlyargs), "/")
    words += ["*"] * bool(given.kwonlyargs)
    words += [
        each.arg + "=" * bool(default)
        for each, default in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    ]
    return f"({','.join(words[skip:])})"


def names_of(statement):
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [statement.name]
    targets = statement.targets if isinstance(statement, ast.Assign) else [getattr(statement, "target", None)]
    return [
        each.id for target in filter(None, targets) for each in ast.walk(target) if isinstance(each, ast.Name)
    ]


def fields_of(kind):
    said = " ".join(map(ast.unparse, [*kind.bases, *kind.decorator_list]))
    if not ("NamedTuple" in said or ("dataclass" in said and not kind.bases)):
        return ""
    fields = [each for each in kind.body if isinstance(each, ast.AnnAssign)]
    taken = [
        each for each in fields if not any(word in ast.unparse(each) for word in ("init=False", "ClassVar"))
    ]
    return f"({','.join(each.target.id + '=' * has_default(each) for each in taken)})"


def has_default(field):
    value = ast.unparse(field.value) if field.value else ""
    return bool(value) and ("default" in value or not value.startswith("field("))


def lines_of(statements, prefix):
    for statement in statements:
        for name in names_of(statement):
            if name.startswith("_") and not (name.endswith("__") and prefix.endswith(".")):
                continue
            if isinstance(statement, ast.ClassDef):
                yield prefix + name + fields_of(statement)
                yield from lines_of(statement.body, f"{prefix}{name}.")
            elif isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
                marks = " ".join(map(ast.unparse, statement.decorator_list))
                if "property" in marks or "setter" in marks or "validator" in marks:
                    yield prefix + name
                elif "overload" not in marks:
                    yield prefix + name + parameters(statement, skip="classmethod" in marks)
            else:
                yield prefix + name


if __name__ == "__main__":
    root = Path(sys.argv[1])
    for path in sorted(each for package in ("daq", "drivers") for each in (root / package).rglob("*.py")):
        module = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if not module.endswith("__main__"):
            print(
                module,
                *dict.fromkeys(lines_of(ast.parse(path.read_text("utf-8")).body, f"{module}:")),
                sep="\n",
            )
