# Build it from the top of the repository: docker build -f deploy/Dockerfile .
ARG BASE=python:3.11-slim-bookworm
FROM $BASE

COPY requirements.txt /tmp/source/
RUN python3 -m venv /opt/console && /opt/console/bin/pip install --no-cache-dir -r /tmp/source/requirements.txt
COPY pyproject.toml README.md wsgi.py /tmp/source/
COPY console /tmp/source/console
COPY templates /tmp/source/templates
COPY static /tmp/source/static
RUN /opt/console/bin/pip install --no-cache-dir --no-deps /tmp/source && rm -r /tmp/source \
    && useradd --uid 10001 --no-create-home console && install -d -o console -m 1777 /ledger

ENV PATH=/opt/console/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=20s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz', timeout=8)"]
ENTRYPOINT ["coldtivate-console"]
CMD ["serve", "--host", "0.0.0.0"]
