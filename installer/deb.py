"""Builds `dist/derdesk_VERSION_ARCH.deb` from a new bundle: python3 installer/deb.py"""

from __future__ import annotations

import platform
import shutil
from pathlib import Path

from building import DIST, VERSION, fresh_folder, output_of
from bundle import build_bundle
from run import FONT_PACKAGE, LIBRARIES, ROOT, step

_CONTROL = """\
Package: derdesk
Version: {version}
Architecture: {architecture}
Maintainer: DER Desk maintainers
Section: science
Priority: optional
Installed-Size: {size_kb}
Depends: libc6 (>= {glibc}), {libraries}, {font}
Recommends: gnome-keyring
Description: Console for DER aggregators in PJM's markets
 Keeps a portfolio of distributed energy resources, builds offers, applies
 utility overrides, watches telemetry and uploads compliance data.
"""


def build_deb(bundle: Path) -> Path:
    tree = fresh_folder("deb")
    shutil.copytree(bundle, tree / "opt/derdesk", symlinks=True)
    for source, target in (
        (ROOT / "installer/derdesk.desktop", "usr/share/applications/derdesk.desktop"),
        (ROOT / "installer/derdesk-watch.service", "lib/systemd/system/derdesk-watch.service"),
        (ROOT / "resources/icons/derdesk.svg", "usr/share/icons/hicolor/scalable/apps/derdesk.svg"),
        (bundle / "licences/THIRD-PARTY.txt", "usr/share/doc/derdesk/copyright"),
    ):
        (tree / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, tree / target)
    (tree / "usr/bin").mkdir()
    (tree / "usr/bin/derdesk").symlink_to("/opt/derdesk/derdesk")
    architecture = output_of("dpkg", "--print-architecture")
    control = _CONTROL.format(
        version=VERSION,
        architecture=architecture,
        size_kb=sum(path.lstat().st_size for path in tree.rglob("*")) // 1024,
        glibc=platform.libc_ver()[1],
        libraries=", ".join(LIBRARIES.values()),
        font=FONT_PACKAGE,
    )
    (tree / "DEBIAN").mkdir()
    (tree / "DEBIAN/control").write_text(control, encoding="utf-8")
    package = DIST / f"derdesk_{VERSION}_{architecture}.deb"
    step("Packing", "dpkg-deb", "--root-owner-group", "-Zzstd", "--build", tree, package)
    return package


if __name__ == "__main__":
    print(build_deb(build_bundle()))
