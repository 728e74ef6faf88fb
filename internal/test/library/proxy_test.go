package library

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/verdict-bft/verdict/client"
)

// resettingProxy speaks HTTP/2. It resets the first request once it has all of it,
// as a proxy may after passing a request on, and answers the later ones.
func resettingProxy(t *testing.T, code http2.ErrCode) (c *client.Client, received *atomic.Int32) {
	received = new(atomic.Int32)
	var ok bytes.Buffer
	wantError(t, hpack.NewEncoder(&ok).WriteField(hpack.HeaderField{Name: ":status", Value: "200"}), nil)
	serve := func(_ *http.Server, conn *tls.Conn, _ http.Handler) {
		_, err := io.ReadFull(conn, make([]byte, len(http2.ClientPreface)))
		framer := http2.NewFramer(conn, conn)
		for err = errors.Join(err, framer.WriteSettings()); err == nil; {
			var frame http2.Frame
			frame, err = framer.ReadFrame()
			if data, isData := frame.(*http2.DataFrame); !isData || !data.StreamEnded() {
				continue
			}
			if stream := frame.Header().StreamID; received.Add(1) == 1 {
				err = framer.WriteRSTStream(stream, code)
			} else {
				err = errors.Join(
					framer.WriteHeaders(http2.HeadersFrameParam{StreamID: stream, BlockFragment: ok.Bytes(), EndHeaders: true}),
					framer.WriteData(stream, true, []byte(`{"indexes":[1]}`)))
			}
		}
	}
	proxy := httptest.NewUnstartedServer(nil)
	proxy.EnableHTTP2 = true
	proxy.Config.TLSNextProto = map[string]func(*http.Server, *tls.Conn, http.Handler){http2.NextProtoTLS: serve}
	proxy.StartTLS()
	t.Cleanup(func() {
		proxy.CloseClientConnections()
		proxy.Close()
	})
	c, err := client.New(proxy.URL, "secret", client.WithHTTPClient(proxy.Client()))
	wantError(t, err, nil)
	return c, received
}

func TestOnlyAnAppendWithAKeyIsSentTwice(t *testing.T) {
	for _, code := range []http2.ErrCode{http2.ErrCodeProtocol, http2.ErrCodeRefusedStream} {
		c, received := resettingProxy(t, code)
		if _, err := c.Append(t.Context(), []byte("pay")); err == nil || received.Load() != 1 {
			t.Errorf("after %v, an append arrived %d times, with the error %v", code, received.Load(), err)
		}
		c, received = resettingProxy(t, code)
		if _, err := c.AppendAll(t.Context(), []client.NewEntry{{Data: []byte("a"), Key: "k"}, {Data: []byte("b")}}); err == nil || received.Load() != 1 {
			t.Errorf("after %v, a partly keyed append arrived %d times, with the error %v", code, received.Load(), err)
		}
		c, received = resettingProxy(t, code)
		if _, err := c.AppendOnce(t.Context(), "k", []byte("pay")); err != nil || received.Load() != 2 {
			t.Errorf("after %v, a keyed append arrived %d times, with the error %v", code, received.Load(), err)
		}
	}
}

func TestRetryAfterIsSecondsOrADate(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"7":                              7 * time.Second,
		"86400":                          24 * time.Hour,
		"Sun, 06 Nov 1994 08:51:37 GMT":  2 * time.Minute,
		"Sunday, 06-Nov-94 08:51:37 GMT": 2 * time.Minute,
		"Sun Nov  6 08:51:37 1994":       2 * time.Minute,
		"Sun, 06 Nov 1994 08:00:00 GMT":  0,
		"-1":                             0,
		"soon":                           0,
	} {
		_, err := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Date", "Sun, 06 Nov 1994 08:49:37 GMT")
			w.Header().Set("Retry-After", text)
			w.WriteHeader(http.StatusServiceUnavailable)
		}), "secret").Status(t.Context())
		if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.RetryAfter != want {
			t.Errorf("%q gives %#v, want %v", text, err, want)
		}
	}
}

func TestALargeCallLearnsWhyItWasRefused(t *testing.T) {
	c := connect(t, nil)
	_, err := c.AppendAll(t.Context(), []client.NewEntry{{Data: make([]byte, 20<<20)}})
	wantError(t, err, client.ErrTooLarge)
}
