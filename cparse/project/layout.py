"""What a run compiles, and with which flags, given the files and folders that the user has named."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath

from cparse.project import commands, descriptions, selection
from cparse.project.commands import DATABASE, Command
from cparse.project.definitions import Definitions
from cparse.project.flags import Flags, flags_for
from cparse.project.headers import Headers, included_names
from cparse.project.tree import Role, Tree, nearest_first, top_of
from cparse.records.paths import IR_SUFFIXES, SKETCH_SUFFIXES, identity
from cparse.records.program import CompileError, Options, Target
from cparse.source.wording import listing


def database_in(folder: Path) -> Path | None:
    """Where build systems leave it."""
    places = (DATABASE, f"*/{DATABASE}", f"*build*/*/{DATABASE}", f".pio/build/*/{DATABASE}")
    found = (file for place in places for file in sorted(folder.glob(place)))
    return next((file for file in found if Tree(folder).role(file) is Role.OWN), None)


def database_of(paths: Sequence[Path], given: Path | None) -> Path | None:
    if given:
        return given / DATABASE if given.is_dir() else given
    return next(filter(None, (database_in(path) for path in paths if path.is_dir())), None)


def build_flags(database: Path | None, paths: Sequence[Path]) -> tuple[str, ...]:
    database = database_of(paths, database)
    known = commands.load(database) if database else []
    for path in paths if known else ():
        for file in commands.listed(known, sources_in(path)) if path.is_dir() else [path]:
            if command := commands.command_for(file, known):
                return tuple(command.flags(file))
    return ()


def sources_in(folder: Path, holding: str = "") -> list[Path]:
    tree = Tree(folder)
    if not any(holding in tree.text(file) for file in tree.sources if tree.role(file) is not Role.DRIVER):
        return []
    database = database_in(folder)
    built = commands.listed(commands.load(database), tree.sources) if database else []
    return [file for file in selection.select(tree, built or tree.sources).own if holding in tree.text(file)]


@dataclass
class Layout:
    target: Target
    options: Options
    files: list[Path] = field(default_factory=list)
    found: set[Path] = field(default_factory=set)
    """Those of the files that the user has not named. A fault in one of them leaves it out, and stops nothing."""
    tabs: dict[Path, list[Path]] = field(default_factory=dict)
    """For a sketch: its other files, which are compiled as if they followed it."""
    notices: list[str] = field(default_factory=list)
    header_folders: set[Path] = field(default_factory=set)
    """Those that were found in the project."""
    main: Path | None = None
    """The program that was chosen from a folder."""
    has_other_programs: bool = False
    database: Path | None = None
    build_file: Path | None = None
    tree: Tree = field(default_factory=lambda: Tree(Path()))
    is_folder: bool = False
    is_project: bool = False
    """Whether the tree is known to be the files' project, and not merely where they lie."""
    is_built: bool = False
    _commands: list[Command] = field(default_factory=list)
    _spare: list[Path] | None = None

    @classmethod
    def of(cls, paths: Sequence[Path], target: Target, options: Options, failed: Collection[Path] = ()) -> "Layout":
        if not paths:
            raise CompileError("no source file was given")
        layout = cls(target, options, database=database_of(paths, options.compile_commands))
        layout._commands = commands.load(layout.database) if layout.database else []
        layout.files = [path for path in paths if not path.is_dir()]
        if folders := [path for path in paths if path.is_dir()]:
            layout._take(folders, failed)
        else:
            top, layout.is_built = top_of(paths[0])
            layout.tree, layout.is_project = Tree(top or paths[0].parent), top is not None
        for sketch in [file for file in layout.files if file.suffix.lower() in SKETCH_SUFFIXES]:
            layout._join(sketch)
        first: dict[Path, Path] = {}
        layout.files = list(dict.fromkeys(first.setdefault(identity(file), file) for file in layout.files))
        return layout

    def _take(self, folders: Sequence[Path], failed: Collection[Path]) -> None:
        common = Path(os.path.commonpath(list(map(identity, folders))))
        top = folders[0] if len(folders) == 1 else Path(os.path.relpath(common))
        above, _ = top_of(top / "any.c")
        below = Tree(top)
        self.tree = Tree(above) if above and identity(above) != identity(top) else below
        self.is_folder = self.is_project = self.is_built = True
        sources = [file for folder in folders for file in (below if folder == top else Tree(folder)).sources]
        if not sources and not selection.headers_with_code(below):
            raise CompileError(f"{folders[0]}: there is no C, C++ or Arduino source in this folder")
        if built := commands.listed(self._commands, sources):
            self.notices.append(f"the files and their flags were taken from {self.database}")
        elif self.database and not self.options.compile_commands:
            self.notices.append(f"{self.database} lists none of the files here, and was not used")
            self.database, self._commands = None, []
        chosen = selection.select(below, built or sources, self.target.family, failed)
        self.main = chosen.main
        self.has_other_programs = bool(set(chosen.left_out.get("other programs", ())) - set(failed))
        chosen.own = chosen.own or selection.headers_with_code(below)  # A library of headers alone.
        if not chosen.own:
            reasons = "; ".join(f"{reason}: {listing(files)}" for reason, files in chosen.left_out.items())
            raise CompileError(f"{folders[0]}: none of the sources looks like firmware ({reasons}); name the files")
        named = set(map(identity, self.files))
        self.found = {file for file in chosen.own if identity(file) not in named}
        self.files += chosen.own
        self._spare = chosen.spare if self.tree is below else None
        self.notices.append(f"taken from {listing(folders)}: {listing([_below(top, file) for file in chosen.own], 12)}")
        for reason, files in chosen.left_out.items():
            how = "; name one's folder or file to verify it" if reason == "other programs" else ""
            self.notices.append(f"left out as {reason}: {listing([_below(top, file) for file in files], 4)}{how}")

    def _join(self, sketch: Path) -> None:
        if sketch not in self.files or not sketch.is_file():
            return
        tabs = selection.tabs_of(sketch)
        programs = [tab for tab in tabs if selection.is_program(tab, self.tree)]
        if len(programs) > 1:
            return  # A folder of separate sketches.
        beside = [file for file in Tree(sketch.parent).sources if file.suffix.lower() not in SKETCH_SUFFIXES]
        is_sketch_folder = tabs[0].stem == identity(sketch).parent.name
        beside = [
            file
            for file in (beside if is_sketch_folder else ())
            if file.relative_to(sketch.parent).parts[0] in (file.name, "src") and file not in self.files
        ]
        place = self.files.index(sketch)
        self.files = [file for file in self.files if file not in tabs] + beside
        self.files.insert(place, tabs[0])
        self.tabs[tabs[0]] = tabs[1:]
        self.found |= set(beside)
        if not self.is_folder and (others := [file for file in (*tabs, *beside) if file != sketch]):
            self.notices.append(f"compiled with {sketch.name}, as in the Arduino IDE: {listing(others)}")

    def flags(self, file: Path) -> Flags:
        own = commands.command_for(file, self._commands)
        if self._commands:
            # A header has no command of its own, and is best compiled as its includers are.
            known = (commands.command_for(other, self._commands) for other in self.files)
            command = own or next(filter(None, known), self._commands[0])
            if own is None:
                self.notices.append(f"{self.database} has no flags for {file}; those of {command.file.name} were used")
            return flags_for(file, command, self.target, self.options)
        if not self._needs_project:
            return flags_for(file, None, self.target, self.options)
        flags = flags_for(file, self._project_command, self.target, self.options)
        folders = list(flags.include_dirs)
        for part in (file, *self.tabs.get(file, ())):
            folders += self._headers.folders(part, folders, self.files[0])
        self.header_folders |= set(folders) - set(flags.include_dirs)
        return replace(flags, include_dirs=tuple(folders))

    @cached_property
    def _headers(self) -> Headers:
        return Headers(self.tree)

    @cached_property
    def _needs_project(self) -> bool:
        """Named files get their project's flags only if they include a header that lies elsewhere in it."""
        sources = [file for file in self.files if file.suffix.lower() not in IR_SUFFIXES]
        return self.is_folder or (
            self.is_project and any(self._headers.folders(file, self.options.include_dirs, file) for file in sources)
        )

    @cached_property
    def _project_command(self) -> Command:
        file, flags = descriptions.stated(self.tree, self.files[0])
        if file:
            self.build_file = file
            self.notices.append(f"flags from {file}: {listing(flags, 12)}")
        implied = [f"-D{name}" for name in descriptions.implied(self.tree, self.target, self.options, flags)]
        if implied := [flag for flag in implied if flag not in flags]:
            self.notices.append(f"defined for the part and its libraries: {listing(implied)}")
        return Command(PurePosixPath(), PurePosixPath(), ("cc", *implied, *flags))

    def definer(self, symbol: str, user: Path, declaring: Iterable[Path]) -> Path | None:
        """The project's file with a definition that `user` lacks, given those of its headers that declare it."""
        if not self.is_built and not (declaring := list(declaring)):
            return None
        found = [
            file
            for file in self._definitions.files_with(symbol)
            if not selection.is_program(file, self.tree) and not selection.runs_on_host(file, self.tree)
        ]
        headers = list(declaring) if found else []
        names = {header.name for header in headers}
        # The same header shows that the two belong together, and of its namesakes the one beside it is meant.
        sharing = [file for file in found if names & {Path(name).name for name in included_names(self.tree.text(file))}]
        if not sharing and self.is_built:
            sharing = found if self.is_folder or len(found) == 1 else []
        if len(sharing) > 1 and not self.is_folder:
            sharing = [file for file in sharing if file.stem in {header.stem for header in headers}]
        return next(iter(nearest_first(sharing, headers[0] if headers else user)), None)

    @cached_property
    def _definitions(self) -> Definitions:
        return Definitions(self.spare, self.tree)

    @cached_property
    def spare(self) -> list[Path]:
        if self._spare is not None:
            return self._spare
        taken = set(map(identity, self.files))
        beside = [file for file in self.tree.top.iterdir() if file.suffix in (".c", ".cpp") and file.is_file()]
        sources = self.tree.sources if self.is_project else sorted(beside)
        sources = commands.listed(self._commands, sources) if self._commands else sources
        return [
            file
            for file in sources
            if identity(file) not in taken and self.tree.role(file) in (Role.OWN, Role.LIBRARY)
            if file.suffix.lower() not in SKETCH_SUFFIXES
        ]

    def own_headers(self) -> tuple[Path, ...]:
        """Those of a folder that its sources include, directly or not, as far as their names tell."""
        files = list(self.files) if self.is_folder else []
        for file in files:  # The list grows while it is read.
            for name in included_names(self.tree.text(file)):
                named = nearest_first(self.tree.by_name.get(name.rpartition("/")[2].lower(), ()), file)
                files += [each for each in named[:1] if each not in files and not self.is_library(each)]
        return tuple(files[len(self.files) :])

    def is_library(self, file: Path) -> bool:
        return identity(file).parent not in self._own_folders and self.tree.role(file) in (Role.LIBRARY, Role.DRIVER)

    @cached_property
    def _own_folders(self) -> set[Path]:
        return {identity(file).parent for file in self.files}


def _below(top: Path, file: Path) -> str:
    return os.path.relpath(file, top)
