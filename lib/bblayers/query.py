"""show-layers, show-recipes, show-overlayed and show-appends. Scripts read these lists, so the layout is BitBake's."""
from __future__ import annotations

import os
from collections import defaultdict
from fnmatch import fnmatch
from glob import escape, glob
from typing import Any, Iterator, NamedTuple

import bb
from bblayers.common import LayerPlugin, logger

CLASS_FOLDERS = ("classes-global", "classes-recipe", "classes")


class Offer(NamedTuple):
    """One version of a recipe."""

    id: str
    file: str
    variant: str
    layer: str
    version: str
    skip_reason: str | None


def _is_wanted(name: str, patterns: list[str]) -> bool:
    return not patterns or any(fnmatch(name, pattern) for pattern in patterns)


class QueryPlugin(LayerPlugin):
    def do_show_layers(self, args: Any) -> None:
        """List the layers, with their folders and priorities"""
        rows = [(name, self.bbfile_collections.get(name, "?"), priority)
                for name, _, _, priority in self.tinfoil.cooker.bbfile_config_priorities]
        lines = ["{:20}  {:70}  {}".format(*row) for row in [("layer", "path", "priority"), *rows]]
        logger.plain("%s", "\n".join([lines[0], "=" * 104, *lines[1:]]))

    def do_show_recipes(self, args: Any) -> None:
        """List the recipes, each with its layers and versions

        The version that would be built comes first. A skipped recipe is marked with the reason.
        """
        classes = [name for name in args.inherits.split(",") if name]
        for name in classes:
            if not self._find_class(f"{name}.bbclass"):
                bb.fatal(f"There is no class {name} along BBPATH")
        inherited = self._cache(args.mc).inherits
        lines: list[str] = []
        for name, offers in self._offers(args.mc, args.show_variants):
            has = {os.path.basename(file).removesuffix(".bbclass") for file in inherited.get(offers[0].id, ())}
            if _is_wanted(name, args.pnspec) and has.issuperset(classes) and (len(offers) > 1 or not args.multiple):
                shown = [offer for offer in offers if args.layer in ("", offer.layer)]
                lines += self._describe(name, shown, args.filenames, args.recipes_only, args.bare)
        if lines:
            title = "Matching" if classes or args.pnspec or args.multiple else "Available"
            logger.plain("%s", "\n".join([f"=== {title} recipes: ===", *lines]))

    def do_show_overlayed(self, args: Any) -> None:
        """List the recipes and classes that exist in several layers

        The one in use comes first.
        """
        recipes = [line for name, offers in self._offers(args.mc, False)
                   if len({offer.layer for offer in offers}) > 1
                   and (not args.same_version or len({offer.version for offer in offers}) == 1)
                   for line in self._describe(name, offers, args.filenames, False, False)]
        sections = [("recipes", recipes), ("classes", list(self._overlayed_classes(args.filenames)))]
        lines = [line for title, body in sections if body for line in (f"=== Overlayed {title} ===", *body)]
        logger.plain("%s", "\n".join(lines) or "No overlayed files found.")

    def do_show_appends(self, args: Any) -> None:
        """List the recipe files that have appends, with those in the order in which they apply"""
        cache = self._cache(args.mc)
        used = self.tinfoil.find_providers(args.mc)[1]
        logger.plain(f"=== {'Matched appended' if args.pnspec else 'Appended'} recipes ===")
        has_found = False
        for name in sorted(name for name in cache.pkg_pn if _is_wanted(name, args.pnspec)):
            appended = [fn for fn in cache.pkg_pn[name] if self._show_appends_of(fn, "")]
            has_found = has_found or bool(appended)
            if appended and used[name][1] and used[name][1] not in appended:
                logger.warning("%s, the version in use, has no append", os.path.basename(used[name][1]))
        for fn in () if args.pnspec else cache.skipped:
            has_found = self._show_appends_of(fn, " (skipped)") or has_found
        if not has_found:
            logger.plain("No append files found")

    def _show_appends_of(self, fn: str, remark: str) -> bool:
        file, variant, mc = bb.cache.virtualfn2realfn(fn)
        appends = [] if variant else self.tinfoil.get_file_appends(file, mc)
        if appends:
            logger.plain("%s", "\n  ".join([f"{os.path.basename(file)}{remark}:", *appends]))
        return bool(appends)

    def _cache(self, mc: str) -> Any:
        if mc not in self.tinfoil.cooker.recipecaches:
            bb.fatal(f"There is no configuration named {mc} in BBMULTICONFIG")
        return self.tinfoil.cooker.recipecaches[mc]

    def _offer(self, fn: str, version: str, skip_reason: str | None = None) -> Offer:
        file, variant, _ = bb.cache.virtualfn2realfn(fn)
        return Offer(fn, file, variant, self.get_file_layer(file), version, skip_reason)

    def _offers(self, mc: str, with_variants: bool) -> Iterator[tuple[str, list[Offer]]]:
        """By name, the chosen one first. Unless asked for, a variant appears only when its recipe is skipped."""
        cache, used = self._cache(mc), self.tinfoil.find_providers(mc)[1]
        by_name = defaultdict(list)
        for fn, (epoch, version, _) in cache.pkg_pepvpr.items():
            by_name[cache.pkg_fn[fn]].append(self._offer(fn, f"{epoch}:{version}" if epoch else version))
        for name, offers in by_name.items():
            offers.sort(key=lambda offer: offer.id != used[name][1])
        listed = {offer.file for offers in by_name.values() for offer in offers if not offer.variant}
        for fn, recipe in sorted(cache.skipped.items()):
            # A skipped recipe has no summary, so its file's name must do.
            name, version, _ = bb.parse.vars_from_file(fn, None)
            offer = self._offer(fn, version or "unknown", recipe.skipreason)
            if not offer.variant:
                by_name[name].append(offer)
        for name, offers in sorted(by_name.items()):
            shown = [offer for offer in offers if with_variants or not offer.variant or offer.file not in listed]
            if shown:
                yield name, shown

    def _describe(self, name: str, offers: list[Offer], as_files: bool, as_name: bool, is_bare: bool) -> list[str]:
        remarks = ["" if is_bare or offer.skip_reason is None else f" (skipped: {offer.skip_reason})"
                   for offer in offers]
        if as_files:
            return [f"{'  ' if at else ''}{offer.file}{remarks[at]}" for at, offer in enumerate(offers)]
        if as_name or not offers:
            return [name + remark for remark in remarks[:1]]
        return [f"{name}:", *(f"  {offer.layer:20} {offer.version}{remarks[at]}" for at, offer in enumerate(offers))]

    def _find_class(self, name: str) -> str:
        """BBPATH decides between classes; layer priority does not."""
        path = self.tinfoil.config_data.getVar("BBPATH")
        return next(filter(None, (bb.utils.which(path, f"{folder}/{name}") for folder in CLASS_FOLDERS)), "")

    def _overlayed_classes(self, as_files: bool) -> Iterator[str]:
        namesakes = defaultdict(list)
        for layer in self.bblayers:
            for folder in CLASS_FOLDERS:
                for file in glob(f"{escape(os.path.normpath(layer))}/{folder}/*.bbclass"):
                    namesakes[os.path.basename(file)].append(file)
        for name, files in sorted(namesakes.items()):
            if len(files) > 1:
                used = os.path.normpath(self._find_class(name))
                files.sort(key=lambda file: file != used)
                layers = [self.get_layer_name(os.path.dirname(os.path.dirname(file))) for file in files]
                yield "\n  ".join(files if as_files else [f"{name}:", *layers])

    def register_commands(self, sp: Any) -> None:
        self.add_command(sp, "show-layers", self.do_show_layers, parserecipes=False)
        recipes = self.add_command(sp, "show-recipes", self.do_show_recipes)
        overlayed = self.add_command(sp, "show-overlayed", self.do_show_overlayed)
        appends = self.add_command(sp, "show-appends", self.do_show_appends)
        for parser in (recipes, overlayed, appends):
            parser.add_argument("--mc", default="", help="look at this multiconfig")
        for parser in (recipes, appends):
            parser.add_argument("pnspec", nargs="*", help="a recipe's name, or a quoted pattern")
        for parser in (recipes, overlayed):
            parser.add_argument("-f", "--filenames", action="store_true", help="print files, those not in use indented")
        overlayed.add_argument("-s", "--same-version", action="store_true", help="only recipes of equal versions")
        recipes.add_argument("-r", "--recipes-only", action="store_true", help="print names alone")
        recipes.add_argument("-m", "--multiple", action="store_true", help="only names that have several recipes")
        recipes.add_argument("-i", "--inherits", default="", metavar="CLASS,...", help="only with all these classes")
        recipes.add_argument("-l", "--layer", default="", help="only from the layer with this folder name")
        recipes.add_argument("-b", "--bare", action="store_true", help="do not mark skipped recipes")
        recipes.add_argument("--show-variants", action="store_true", help="list BBCLASSEXTEND variants too")
