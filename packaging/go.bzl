"""Builds a program with the Go toolchain on PATH, outside Bazel's sandbox."""

# As in the Makefile: the program must also run on a CPU without ADX.
_BUILD = 'CGO_CFLAGS="-O2 -g -D__BLST_PORTABLE__" go build -tags rapidsnark_noasm'

def go_program(name):
    """Declares the program of the calling package, at the path where rules_go would put it.

    Args:
        name (string): the name of both the target and the program.
    """
    native.genrule(
        name = name,
        srcs = native.glob(["*.go"]) + ["//:go.mod", "//:sources"],
        outs = ["{0}_/{0}".format(name)],
        # Bazel's links to the sources would not do: Go embeds only regular files.
        cmd = 'out="$$PWD/$@" && cd "$$(dirname "$$(realpath $(location //:go.mod))")" && ' + _BUILD + ' -o "$$out" ./' + native.package_name(),
        executable = True,
        local = True,
        visibility = ["//visibility:public"],
    )
