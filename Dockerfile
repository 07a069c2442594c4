FROM python:3.11-slim-bookworm AS packages

# python-ldap has no wheel, so the packages are built here, and the compiler stays out of the image.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev libldap-dev libsasl2-dev

COPY pyproject.toml requirements-dev.txt README.md /source/
COPY dags /source/dags
COPY include /source/include
COPY plugins /source/plugins
# This lock also pins the cluster's packages. It is only a constraint here, so the tools for tests stay out.
RUN pip install --no-cache-dir uv \
    && uv venv /opt/aipflow \
    && uv pip install --python /opt/aipflow --no-cache --compile-bytecode \
        --constraint /source/requirements-dev.txt "/source[cluster,ldap,lineage]"

FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends ffmpeg fonts-dejavu-core ghostscript \
        libreoffice-calc-nogui libreoffice-draw-nogui libreoffice-impress-nogui libreoffice-math-nogui \
        libreoffice-writer-nogui \
        emf2svg libarchive-tools librsvg2-bin libwmf-bin mdbtools p7zip-full \
        clamav clamav-freshclam libldap-2.5-0 \
    && rm -rf /var/lib/apt/lists/*

# Debian's settings for freshclam name a user and a log file that only root could use.
RUN useradd --uid 50000 --create-home aipflow \
    && install --directory --owner aipflow /archive /replicas /sources /var/lib/clamav \
    && sed -i '/^DatabaseOwner\|^UpdateLogFile\|^NotifyClamd/d' /etc/clamav/freshclam.conf

COPY --from=packages /opt/aipflow /opt/aipflow

USER aipflow
ENV AIPFLOW_HOME=/archive PATH=/opt/aipflow/bin:$PATH
WORKDIR /archive
