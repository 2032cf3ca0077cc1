# Build from the repository's root: docker build -f deploy/docker/Dockerfile -t macportal .

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
# As constraints, the locked versions bring in no development tools. pip takes none that has extras.
RUN sed 's/\[.*\]//' requirements.txt > constraints.txt \
    && python -m venv /opt/macportal \
    && /opt/macportal/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/macportal /opt/macportal
RUN useradd --system --uid 10001 --home-dir /var/lib/macportal macportal \
    && install -d -o macportal -m 0700 /var/lib/macportal
ENV PATH=/opt/macportal/bin:$PATH MACPORTAL_DATA=/var/lib/macportal HTTP_HOST=0.0.0.0 RADIUS_HOST=0.0.0.0
USER 10001
WORKDIR /var/lib/macportal
VOLUME /var/lib/macportal
EXPOSE 8000/tcp 1812/udp 1813/udp
ENTRYPOINT ["macportal"]
CMD ["serve"]
