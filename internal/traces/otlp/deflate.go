package otlp

import (
	"compress/zlib"
	"io"

	"google.golang.org/grpc/encoding"
)

// deflateName means zlib's format, in HTTP and in gRPC alike. Python's exporters offer it.
const deflateName = "deflate"

func init() { encoding.RegisterCompressor(deflate{}) }

type deflate struct{}

func (deflate) Name() string { return deflateName }

func (deflate) Compress(w io.Writer) (io.WriteCloser, error) { return zlib.NewWriter(w), nil }

func (deflate) Decompress(r io.Reader) (io.Reader, error) { return zlib.NewReader(r) }
