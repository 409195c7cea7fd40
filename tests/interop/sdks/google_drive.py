"""An upload and a long list by Google's own client, given its base URL and token."""

import io
import json
import sys

from google.oauth2.credentials import Credentials
from googleapiclient.discovery import build_from_document
from googleapiclient.discovery_cache import get_static_doc
from googleapiclient.http import MediaIoBaseUpload

base, token = sys.argv[1:]
document = json.loads(get_static_doc("drive", "v3")) | {"rootUrl": f"{base}/"}
drive = build_from_document(document, credentials=Credentials(token))
media = MediaIoBaseUpload(
    io.BytesIO(b"x" * 600_000), "text/plain", chunksize=256 << 10, resumable=True
)
print(
    json.dumps(drive.files().create(body={"name": "notes"}, media_body=media).execute())
)
print(json.dumps(drive.files().list(q="x" * 3000).execute()))
