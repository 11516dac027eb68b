from opilio.stages.survey.settings.region import ReadingRegion


rule region:
    """Read the polygons, strata, sea floor and coast, and lay the grid."""
    input:
        polygons=data(CONFIG.region.polygons.file),
        strata=data(CONFIG.region.strata and CONFIG.region.strata.file),
        bathymetry=data(CONFIG.region.bathymetry.file),
        coastline=data(CONFIG.region.coastline and CONFIG.region.coastline.file),
    output:
        nodes=WORK / "region/nodes.csv",
        members=WORK / "region/members.csv",
        areas=WORK / "region/areas.csv",
        outlines=WORK / "region/outlines.csv",
        shapes=WORK / "region/shapes.csv",
        strata=WORK / "region/strata.csv",
        soundings=WORK / "region/soundings.npy",
    log:
        LOGS / "region.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.survey.steps.region.run", ReadingRegion(region=CONFIG.region)),
    shell:
        RUN_STEP


READ_FIRST.append(rules.region.output)
