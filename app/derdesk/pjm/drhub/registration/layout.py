"""Where each value sits in a location or a registration, and the order that the schema requires."""

from copy import deepcopy

from lxml import etree

from derdesk.base.safe_xml import Element, local_name

LOCATION_PATHS = {
    "name": "summaryInfo/name",
    "edc": "summaryInfo/EDC/name",
    "account": "summaryInfo/EDC/accountNo",
    "zone": "summaryInfo/zone",
    "pnode": "summaryInfo/pricingPoint",
    "business_segment": "siteInfo/businessSegment",
    "energy_loss_factor": "profileInfo/energyLossFactor",
    "capacity_loss_factor": "profileInfo/capacityLossFactor",
    "max_load_kw": "profileInfo/maxLoad",
    "max_offer_kw": "profileInfo/loadReduction",
    "plc_kw": "profileInfo/peakLoadContribution",
    "winter_peak_load_kw": "profileInfo/winterPeakLoad",
    "meter_number": "meterInfo/meterEquipment",
}
EQUIPMENT_TAGS = {
    "generator": {
        "nameplate_kw": "nameplate",
        "max_injection_kw": "injectionRight",
        "generator_type": "generatorType",
        "fuel": "fuelType",
        "permit": "permitType",
    },
    "battery": {
        "nameplate_kw": "maxOutput",
        "max_injection_kw": "injectionRight",
        "energy_kwh": "capacity",
        "chemistry": "chemistry",
    },
}
REGISTRATION_PATHS = {
    "name": "summaryInfo/name",
    "lse": "summaryInfo/LSE/name",
    "dispatch_group": "summaryInfo/dispatchGroup",
}
METHOD_NAMES = {"fsl": "FIRM_SERVICE_LEVEL", "gld": "GUARANTEED_LOAD_DROP"}
FIGURE_TAGS = {"plc_kw": "peakLoadContribution", "winter_peak_load_kw": "winterPeakLoad"}
MARKET_PATHS = {
    "energy": "energyInfo/realTime",
    "sr": "energyInfo/synchronizedReserve",
    "secr": "energyInfo/secondaryReserve",
    "regulation": "energyInfo/regulation",
}

_ORDER_OF_CHILDREN = {
    "location": "id summaryInfo siteInfo profileInfo reductionInfo generatorCount generatorInfo "
    "batteryInfo meterInfo rerraInfo",
    "registration": "id summaryInfo locationSummaryInfo locationInfo generatorCostInfo energyInfo "
    "priceResponsiveDemandInfo capacityInfo cblMethodInfo regCblParameters otherInfo comments",
    "location/summaryInfo": "name CSP EDC zone status allowEDCtoSubmitData allowLSEtoSubmitData "
    "pricingPoint lastModifiedDate",
    "registration/summaryInfo": "name program startDate endDate CSP EDC LSE zone pricingPoint status "
    "dispatchGroup completed testRequired residential lastModifiedDate",
    "EDC": "name accountNo",
    "LSE": "name accountNo",
    "CSP": "name accountNo",
    "cblMethodInfo": "methodName",
    "siteInfo": "address businessSegment utilityResidentialParticipant participantCount "
    "residentialProgramType loadDataSample sampleNumberParticipants",
    "address": "address1 address2 city state zipCode",
    "profileInfo": "energyLossFactor capacityLossFactor maxLoad loadReduction peakLoadContribution "
    "winterPeakLoad",
    "reductionInfo": "reductionType reductionValue",
    "generatorInfo": "id name nonRetailBtmg maxOutput nameplate backupGeneratorOnly generatorType fuelType "
    "vintage retrofitYear permitStatus permitType agreementType injectionRight note",
    "batteryInfo": "id maxOutput capacity vintage chemistry type agreementType injectionRight note",
    "meterInfo": "meterType meterEquipment meterStatus reviewDate interval installationDate "
    "installationQaPlan certification",
    "locationInfo": "locationID locationName address accountNo accountNoEdcStatus accountNoLseStatus "
    "energyLossFactor energyLossFactorStatus capacityLossFactor capacityLossFactorStatus loadReduction "
    "peakLoadContribution peakLoadContributionStatus winterPeakLoad dy allowEDCtoSubmitData "
    "allowLSEtoSubmitData meterType meterStatus pricingPoint pricingPointStatus rerraInfo rerraInfoStatus "
    "zone zoneStatus lseEdcReviewStatus participantCount",
    "energyInfo": "loadReduction energyLossFactor strikePrice shutdownCosts contractType priceNode "
    "retailRate rateName rateDescription dayAhead realTime scheduledReserve secondaryReserve "
    "synchronizedReserve flexible inflexible regulation batchLoad secrArea secrSCADATestedAndVerified "
    "srArea srSCADATestedAndVerified regulationSCADAName regulationSCADATestedAndVerified "
    "regulationTestCompleted submeter regulationCertify",
    "capacityInfo": "capacityType zoneArea RPMResourceID measurementMethod capacityLossFactor "
    "peakLoadContribution winterPeakLoad summerManagedLoad winterManagedLoad summerWeatherAdjustmentFactor "
    "winterWeatherAdjustmentFactor participantCount summerNominatedICAP winterNominatedICAP "
    "annualNominatedICAP product resourceType leadTime leadExceptionReason leadExceptionDesc "
    "leadExceptionCertify summerOnly",
}
_RANKS = {
    parent: {tag: rank for rank, tag in enumerate(tags.split())}
    for parent, tags in _ORDER_OF_CHILDREN.items()
}

# We supply these only because the schema needs them, or as a first value. DR Hub's own are never overwritten.
_ONLY_WHEN_NEW = {
    "CSP",
    "program",
    "allowEDCtoSubmitData",
    "allowLSEtoSubmitData",
    "dayAhead",
    "product",
    "cblMethodInfo",
}


def insert(parent: Element, child: Element) -> Element:
    """Add `child` at the place that the schema gives it."""
    tag, above = local_name(parent), parent.getparent()
    ranks = _RANKS[f"{local_name(above)}/{tag}" if tag == "summaryInfo" and above is not None else tag]
    later = None
    for sibling in parent.iterchildren(reversed=True):
        if ranks.get(local_name(sibling), -1) <= ranks[local_name(child)] and local_name(sibling) in ranks:
            break
        later = sibling
    if later is None:
        parent.append(child)
    else:
        later.addprevious(child)
    return child


def add(parent: Element, tag: str) -> Element:
    return insert(parent, etree.Element(tag))


def put(parent: Element, path: str, value: object) -> None:
    """Set the element at `path`, making it and its parents if need be. None and "" are left out."""
    if value is None or value == "":
        return
    for tag in path.split("/"):
        found = parent.find(tag)
        parent = add(parent, tag) if found is None else found
    parent.text = str(value).lower() if isinstance(value, bool) else str(value)


def overlay(theirs: Element, ours: Element) -> None:
    """Write our elements over DR Hub's, and keep whatever of its own we know nothing about."""
    for tag in dict.fromkeys(map(local_name, ours)):
        held, given = theirs.findall(tag), ours.findall(tag)
        if held and tag in _ONLY_WHEN_NEW:
            continue
        if tag in ("locationInfo", "reductionInfo"):
            _replace_list(theirs, held, given)
            continue
        for old, new in zip(held, given, strict=False):
            old.text = new.text
            overlay(old, new)
        for new in given[len(held) :]:
            insert(theirs, deepcopy(new))


def _replace_list(theirs: Element, held: list[Element], given: list[Element]) -> None:
    """Entries are told apart by their first child: a location's id, or a reduction's type."""
    by_key = {entry[0].text: entry for entry in held if len(entry)}
    for entry in held:
        theirs.remove(entry)
    for new in given:
        old = by_key.get(new[0].text)
        if old is not None:
            overlay(old, new)
        insert(theirs, deepcopy(new) if old is None else old)


def clear(parent: Element, path: str) -> None:
    for element in parent.findall(path):
        if (above := element.getparent()) is not None:
            above.remove(element)
