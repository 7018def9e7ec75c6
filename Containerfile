# The image has no base and no build stage, so nothing is pulled. packaging/image
# builds it from a folder with a static binary and the host's CA certificates.
FROM scratch

COPY vodplane /usr/bin/vodplane
COPY ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --chown=65532:65532 data /data

# Every kind of daemon listens on the same port, so that one health check fits all.
ENV PATH=/usr/bin \
    VODPLANE_DATA_DIR=/data \
    VODPLANE_LISTEN=0.0.0.0:7400 \
    VODPLANE_RAFT_LISTEN=0.0.0.0:7401 \
    VODPLANE_ADMIN_LISTEN=127.0.0.1:7402

USER 65532:65532
EXPOSE 7400 7401
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["/usr/bin/vodplane", "health"]
ENTRYPOINT ["/usr/bin/vodplane"]
CMD ["controller"]
