"""Deliveries in a bucket, and homes that can read them."""

import json

import botocore.session

from aipflow import Archive
from support.builders import FILES, as_bytes
from support.s3_servers import PART

ROLE = "arn:aws:iam::000000000000:role/dummy"


def upload(bucket, prefix, files=FILES, **more):
    """Put files below a prefix, and return its address."""
    for name, content in files.items():
        bucket.client.put_object(Bucket=bucket.name, Key=prefix + name, Body=as_bytes(content), **more)
    return f"s3://{bucket.name}/{prefix}"


def upload_folder(bucket, prefix, folder):
    """Put a folder's files below a prefix, and return its address."""
    files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return upload(bucket, prefix, files)


def begin_upload(bucket, key, parts=(b"a" * (PART + 3), b"end"), **checksum):
    """Send the parts of a multipart upload, and return a function that completes it."""
    where = {"Bucket": bucket.name, "Key": key}
    where["UploadId"] = bucket.client.create_multipart_upload(**where, **checksum)["UploadId"]
    sent = []
    for number, part in enumerate(parts, 1):
        answer = bucket.client.upload_part(**where, PartNumber=number, Body=part, **checksum)
        sent.append(
            {"PartNumber": number} | {name: answer[name] for name in answer if name.startswith(("ETag", "Check"))}
        )
    return lambda: bucket.client.complete_multipart_upload(**where, MultipartUpload={"Parts": sent})


def listing(bucket):
    """Return the ETag and time of each object."""
    pages = bucket.client.get_paginator("list_objects_v2").paginate(Bucket=bucket.name)
    return {item["Key"]: (item["ETag"], item["LastModified"]) for page in pages for item in page.get("Contents", [])}


def options_table(address, options):
    lines = [f"{name} = {json.dumps(value)}\n" for name, value in options.items()]
    return f'[storage.options."{address}"]\n' + "".join(lines)


def archive_for(bucket, home, settings="", options=None):
    """Return an archive whose settings have options for the whole bucket, by default its server and keys."""
    home.mkdir(exist_ok=True)
    (home / "aipflow.toml").write_text(f"{settings}\n{options_table(f's3://{bucket.name}', options or bucket.options)}")
    return Archive(home)


def role_with(bucket, actions, resources=("", "/*")):
    """Return the options of temporary credentials, from MinIO's own STS, that allow only some actions on a bucket."""
    arns = [f"arn:aws:s3:::{bucket.name}{resource}" for resource in resources]
    policy = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": actions, "Resource": arns}]}
    sts = botocore.session.Session().create_client(
        "sts",
        endpoint_url=bucket.options["endpoint_url"],
        region_name="us-east-1",
        aws_access_key_id=bucket.options["key"],
        aws_secret_access_key=bucket.options["secret"],
    )
    answer = sts.assume_role(RoleArn=ROLE, RoleSessionName="test", Policy=json.dumps(policy))["Credentials"]
    keys = {"key": answer["AccessKeyId"], "secret": answer["SecretAccessKey"], "token": answer["SessionToken"]}
    return bucket.options | keys
