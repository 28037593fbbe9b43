CLASS_FIELD, MAP_TABLES = "class", ("regions", "skeletons")
def is_databank(path: str) -> bool:
    return False
