package relay

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// newSource returns a relay to a server that sends data to each caller, and hangs up.
func newSource(t *testing.T, line Line, data []byte) *Relay {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = conn.Write(data) // it fails on a line that is cut
			conn.Close()
		}
	}()
	r := must(Start(listener.Addr().String(), line))
	t.Cleanup(func() { listener.Close(); r.Close() })
	return r
}

func download(r *Relay) []byte {
	conn := must(net.Dial("tcp", r.Address()))
	defer conn.Close()
	data, _ := io.ReadAll(conn) // a cut shows as missing data
	return data
}

func TestDataArrivesWholeAndNeverEarly(t *testing.T) {
	data := make([]byte, 100_000)
	must(rand.NewChaCha8([32]byte{}).Read(data))
	r := newSource(t, Line{Bandwidth: 8_000_000, Delay: 50 * time.Millisecond}, data)
	began := time.Now()
	if got := download(r); !bytes.Equal(got, data) || time.Since(began) < 150*time.Millisecond {
		t.Errorf("%d bytes came in %v", len(got), time.Since(began))
	}
}

func TestACutLineCarriesNothingUntilItIsMended(t *testing.T) {
	r := newSource(t, Line{}, []byte("hello"))
	r.Cut()
	if got := download(r); len(got) > 0 {
		t.Errorf("the cut line carried %q", got)
	}
	r.Mend()
	if got := download(r); string(got) != "hello" {
		t.Errorf("the mended line carried %q", got)
	}
}
