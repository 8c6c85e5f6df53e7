"""Write a test's content as a user would have saved it."""

import openpyxl


def saved(folder, content):
    """Text or bytes as they are, or {sheet: rows} as a workbook. The name tells nothing."""
    path = folder / "saved.dat"
    if isinstance(content, dict):
        book = openpyxl.Workbook()
        for name, rows in content.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
