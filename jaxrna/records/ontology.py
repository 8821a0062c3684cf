"""A family's type in the Sequence Ontology."""

import re

from jaxrna.records.families import About

# Rfam's own names for these terms are not always the ontology's.
_BY_TERM = {
    "SO:0000035": "riboswitch",
    "SO:0000140": "attenuator",
    "SO:0000253": "tRNA",
    "SO:0000380": "hammerhead_ribozyme",
    "SO:0000385": "RNase_MRP_RNA",
    "SO:0000386": "RNase_P_RNA",
    "SO:0000390": "telomerase_RNA",
    "SO:0000404": "vault_RNA",
    "SO:0000405": "Y_RNA",
    "SO:0000584": "tmRNA",
    "SO:0000590": "SRP_RNA",
    "SO:0000603": "group_II_intron",
    "SO:1001274": "SECIS_element",
}
_BY_CATEGORY = {
    "tRNA": "tRNA",
    "rRNA": "rRNA",
    "riboswitch": "riboswitch",
    "ribozyme": "ribozyme",
    "snRNA": "snRNA",
    "snoRNA": "snoRNA",
    "miRNA": "pre_miRNA",
    "lncRNA": "lnc_RNA",
    "antisense": "antisense_RNA",
    "CRISPR": "direct_repeat",  # a family is one repeat, not the array
    "Intron": "autocatalytically_spliced_intron",
    "IRES": "internal_ribosome_entry_site",
    "Cis-reg": "regulatory_region",
    "Gene": "ncRNA",
}
# Infernal's files keep no category. These are for the name, a space and the description.
_BY_WORDS = {
    r"(?i)\briboswitch\b|^(FMN|TPP|SAM|Purine|Cobalamin|Glycine|Lysine) $": "riboswitch",
    r"(?i)leader|\b(element|UTR|thermometer|frameshift\w*)\b|^T-box ": "regulatory_region",
    r"^tRNA(\d*|-\w+) ": "tRNA",
    r"^\S*(?<![A-Za-z0-9])rRNA|\bribosomal RNA$": "rRNA",
    r"^\S*tmRNA": "tmRNA",
    r"^RNaseP": "RNase_P_RNA",
    r"^\S*_SRP ": "SRP_RNA",
    r"(?i)small nucleolar|^sno": "snoRNA",
    r"(?i)spliceosomal": "snRNA",
    r"(?i)microRNA|^mir-?\d": "pre_miRNA",
    r"(?i)^Hammerhead": "hammerhead_ribozyme",
    r"(?i)\bribozyme\b": "ribozyme",
    r"^CRISPR-DR": "direct_repeat",
    r"^Intron_gp|^group-II": "autocatalytically_spliced_intron",
}


def feature_type(name: str, about: About) -> str:
    """A family's type: by its term, or else the narrowest part of its category, or its words."""
    parts = (_BY_CATEGORY.get(part.strip()) for part in reversed(about.category.split(";")))
    words = f"{name} {about.description}"
    by_words = (kind for pattern, kind in _BY_WORDS.items() if re.search(pattern, words))
    return _BY_TERM.get(about.term) or next(filter(None, parts), None) or next(by_words, "ncRNA")
