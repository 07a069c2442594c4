"""The terms that other bodies define: DCMI, TDWG (Darwin Core) and the Library of Congress (PREMIS)."""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _phrases(text: str) -> tuple[str, ...]:
    return tuple(" ".join(phrase.split()) for phrase in text.split(","))


DCTERMS_DATES = _words("available created date dateAccepted dateCopyrighted dateSubmitted issued modified valid")
DCTERMS_PROPERTIES = DCTERMS_DATES + _words("""
    abstract accessRights accrualMethod accrualPeriodicity accrualPolicy alternative audience bibliographicCitation
    conformsTo contributor coverage creator description educationLevel extent format hasFormat hasPart hasVersion
    identifier instructionalMethod isFormatOf isPartOf isReferencedBy isReplacedBy isRequiredBy isVersionOf language
    license mediator medium provenance publisher references relation replaces requires rights rightsHolder source
    spatial subject tableOfContents temporal title type
""")
DCTERMS_ENCODINGS = _words("""
    Box DCMIType DDC IMT ISO3166 ISO639-2 ISO639-3 LCC LCSH MESH NLM Period Point RFC1766 RFC3066 RFC4646 RFC5646 TGN
    UDC URI W3CDTF
""")
DCMI_TYPES = _words("""
    Collection Dataset Event Image InteractiveResource MovingImage PhysicalObject Service Software Sound StillImage Text
""")
DARWIN_CORE_TERMS = _words("""
    acceptedNameUsage acceptedNameUsageID associatedMedia associatedOccurrences associatedOrganisms
    associatedReferences associatedSequences associatedTaxa basisOfRecord bed behavior caste catalogNumber causeOfDeath
    class collectionCode collectionID continent coordinatePrecision coordinateUncertaintyInMeters country countryCode
    county cultivarEpithet dataGeneralizations datasetID datasetName dateIdentified day decimalLatitude
    decimalLongitude degreeOfEstablishment digitalSpecimenID discipline disposition dynamicProperties
    earliestAgeOrLowestStage earliestEonOrLowestEonothem earliestEpochOrLowestSeries earliestEraOrLowestErathem
    earliestPeriodOrLowestSystem endDayOfYear establishmentMeans eventDate eventID eventRemarks eventTime eventType
    family feedbackURL fieldNotes fieldNumber footprintSpatialFit footprintSRS footprintWKT formation
    fundingAttributionID genericName genus geodeticDatum geologicalContextID georeferencedBy georeferencedDate
    georeferenceProtocol georeferenceRemarks georeferenceSources georeferenceVerificationStatus group habitat
    higherClassification higherGeography higherGeographyID highestBiostratigraphicZone identificationID
    identificationQualifier identificationReferences identificationRemarks identificationVerificationStatus
    identifiedBy identifiedByID individualCount informationWithheld infragenericEpithet infraspecificEpithet
    institutionCode institutionID island islandGroup kingdom latestAgeOrHighestStage latestEonOrHighestEonothem
    latestEpochOrHighestSeries latestEraOrHighestErathem latestPeriodOrHighestSystem lifeStage lithostratigraphicTerms
    locality locationAccordingTo locationID locationRemarks lowestBiostratigraphicZone materialEntityID
    materialEntityRemarks materialEntityType materialSampleID maximumDepthInMeters maximumDistanceAboveSurfaceInMeters
    maximumElevationInMeters measurementAccuracy measurementDeterminedBy measurementDeterminedDate measurementID
    measurementMethod measurementRemarks measurementType measurementUnit measurementValue member minimumDepthInMeters
    minimumDistanceAboveSurfaceInMeters minimumElevationInMeters month municipality nameAccordingTo nameAccordingToID
    namePublishedIn namePublishedInID namePublishedInYear nomenclaturalCode nomenclaturalStatus occurrenceID
    occurrenceRemarks occurrenceStatus order organismID organismName organismQuantity organismQuantityType
    organismRemarks organismScope originalNameUsage originalNameUsageID otherCatalogNumbers ownerInstitutionCode
    parentEventID parentMeasurementID parentNameUsage parentNameUsageID pathway phylum pointRadiusSpatialFit
    preparations previousIdentifications projectID projectTitle recordedBy recordedByID recordNumber relatedResourceID
    relationshipAccordingTo relationshipEstablishedDate relationshipOfResource relationshipOfResourceID
    relationshipRemarks reproductiveCondition resourceID resourceRelationshipID sampleSizeUnit sampleSizeValue
    samplingEffort samplingProtocol scientificName scientificNameAuthorship scientificNameID sex specificEpithet
    startDayOfYear stateProvince subfamily subgenus subtribe superfamily taxonConceptID taxonID taxonomicStatus
    taxonRank taxonRemarks tribe typeStatus typifiedName verbatimCoordinates verbatimCoordinateSystem verbatimDepth
    verbatimElevation verbatimEventDate verbatimIdentification verbatimLabel verbatimLatitude verbatimLocality
    verbatimLongitude verbatimMeasurementType verbatimSRS verbatimTaxonRank vernacularName verticalDatum vitality
    waterBody year
""")
BUILT_IN_FIELDS = (
    *(f"dcterms:{term}" for term in sorted(DCTERMS_PROPERTIES)),
    *(f"dwc:{term}" for term in DARWIN_CORE_TERMS),
)

# By the names that suites use, and from which the blank workbook's drop-downs are made.
VOCABULARIES = {
    "descriptive_fields": BUILT_IN_FIELDS,
    "dcmi_types": DCMI_TYPES,
    "encodings": DCTERMS_ENCODINGS,
    "event_types": _phrases("""
        accession, appraisal, capture, compiling, compression, creation, deaccession, decompression, decryption,
        deletion, digital signature generation, digital signature validation, displaying, dissemination, encryption,
        execution, exporting, extraction, filename change, fixity check, forensic feature analysis,
        format identification, imaging, information package creation, information package merging,
        information package splitting, ingestion, ingestion end, ingestion start, interpreting,
        message digest calculation, metadata extraction, metadata modification, migration, modification, normalization,
        packing, policy assignment, printing, quarantine, recovery, redaction, refreshment, rendering, replication,
        transfer, unpacking, unquarantine, validation, virus check
    """),
    "event_outcomes": ("success", "partial success", "failure", "fail", "warning"),
    "agent_types": ("hardware", "organization", "organisation", "person", "software"),
    "agent_roles": ("authorizer", "executing program", "implementer", "validator"),
    "rights_bases": ("copyright", "license", "statute", "other"),
    "copyright_statuses": ("copyrighted", "public domain", "unknown"),
    "inhibitor_types": ("Blowfish", "DES", "Password protection", "PGP"),
    "package_fields": _words(
        "destination_path producer division ingest_processing_group retention_review_date collection"
    ),
    "representation_fields": ("bitstream_preservation_level", "cold_storage_only"),
    "preservation_levels": ("low", "medium", "high"),
    "booleans": ("true", "false"),
}
