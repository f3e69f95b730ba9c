# dist.sh sets the variables. The package owns nothing in /etc/cfs or /var/lib/cfs,
# so that not even a purge deletes a key or a store.
name: cfs
arch: ${GOARCH}
version: ${VERSION}
release: 1
section: net
priority: optional
maintainer: CFS # dpkg insists on the field
description: |-
  cooperative read-only file system
  One person publishes a directory, and anyone with its public key mounts it.
  The data is erasure-coded over a ring of ordinary machines, and every byte
  is checked against the publisher's signature.
depends:
  - systemd | systemd-standalone-sysusers | systemd-sysusers
recommends:
  - fuse3
contents:
  - src: ${BUILT}/root/usr
    dst: /usr
    type: tree
    expand: true
scripts:
  postinstall: packaging/deb/postinst
  preremove: packaging/deb/prerm
  postremove: packaging/deb/postrm
