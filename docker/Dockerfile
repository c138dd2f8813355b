# From the repository's root: docker build -f docker/Dockerfile -t farthing .

FROM python:3.13-bookworm AS build
WORKDIR /src
COPY pyproject.toml setup.py MANIFEST.in README.md ./
COPY native native
COPY fastpath fastpath
COPY proxy proxy
RUN python -m venv /opt/farthing && /opt/farthing/bin/pip install --no-cache-dir ".[otel]"

FROM python:3.13-slim-bookworm
RUN useradd --system --uid 10001 --no-create-home farthing && install -d -o farthing /data
COPY --from=build /opt/farthing /opt/farthing
ENV PATH=/opt/farthing/bin:$PATH \
    FARTHING_SERVER__HOST=0.0.0.0 \
    FARTHING_SERVER__PORT=8080 \
    FARTHING_SERVER__DATA_DIR=/data
USER 10001
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=3s --start-period=10s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['FARTHING_SERVER__PORT']), timeout=2); c.request('GET', '/health'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["farthing"]
CMD ["serve"]
