# Any glibc image with Rust, a C compiler, make, perl and bash. glibc must be 2.34 or later, for DNS in a static binary.
ARG BUILDER=rust:1.95-bookworm

FROM ${BUILDER} AS build
WORKDIR /build

# The dependencies get a layer of their own, which lasts until the manifest changes.
COPY scripts/cargo-static scripts/
COPY .cargo/ .cargo/
COPY Cargo.toml Cargo.lock ./
RUN mkdir src && touch src/lib.rs \
 && scripts/cargo-static build --lib \
 && rm -r src target/*/release/.fingerprint/vestibule-*

COPY . .
RUN scripts/cargo-static build --bin vestibule \
 && mv target/*/release/vestibule /vestibule && rm -r target

# The CA roots are compiled into the binary, and it writes no file, so the root can be read-only.
FROM scratch
COPY --from=build /vestibule /vestibule
# Some platforms, such as Fly, look the user up although it is a number.
COPY packaging/image/ /
USER 65532:65532
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=5s CMD ["/vestibule", "health"]
ENTRYPOINT ["/vestibule"]
CMD ["serve"]
