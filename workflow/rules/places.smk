# Where the rules write, once a parent's prefix, its pathvars and the storage have been applied.
IMPORT = stamps.digest(repr(config))
IN_STORAGE = (
    ".snakemake/storage/" in rules.batch.input.summaries[0] + rules.collect.input.preprocess
)
if WHOLE:
    sheet, log = Path(rules.stored_sheet.output.sheet), Path(rules.stored_sheet.log[0])
    IMPORTED[IMPORT] = Places(sheet.parents[3], log.parents[2], IN_STORAGE)
summary, log = Path(rules.collect.output.summary), Path(rules.collect.log[0])
places = IMPORTED.get(IMPORT, Places(summary.parents[1], log.parents[1], IN_STORAGE, stamped=False))
guards = Guards(jobs, places)

with one_line():
    require_usable_inputs(batch, places.results)
