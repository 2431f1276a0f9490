"""Text as editors, spreadsheets and instruments save it."""


def decode(data: bytes, source: str) -> str:
    return data.decode("utf-8-sig")
