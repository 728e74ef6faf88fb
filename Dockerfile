# This pulls no image. It packs what deploy/stage.sh puts in deploy/bin:
#   deploy/stage.sh && docker build --tag verdict .

# A new volume takes the owner of the folder that it is mounted on, and scratch has
# no mkdir. /member is for a member's folder, /data for its data if that is kept
# apart, and /cluster for the set-up in compose.yaml.
FROM scratch AS folders
WORKDIR /folders/member
WORKDIR /folders/data
WORKDIR /folders/cluster/node0
WORKDIR /folders/cluster/node1
WORKDIR /folders/cluster/node2
WORKDIR /folders/cluster/node3

FROM scratch
COPY --from=folders --chown=65532:65532 /folders /
COPY deploy/bin/root/ /
COPY deploy/bin/verdict /usr/local/bin/verdict
USER 65532:65532
WORKDIR /member
ENV VERDICT_DIR=/member
HEALTHCHECK --interval=2s --timeout=5s --retries=3 CMD ["verdict", "health"]
ENTRYPOINT ["verdict"]
CMD ["node"]
