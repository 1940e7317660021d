"""Reading XML without its entities, which can reach other files or grow without bound."""

from xml.etree.ElementTree import Element

from napari_pai.model.errors import InputError


def parse_xml(document: bytes | str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        return ElementTree.fromstring(document)
    except DefusedXmlException:
        raise InputError(
            "The file's XML declares entities, which are never followed. Remove its DOCTYPE."
        ) from None
