package dial

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// install makes a certificate, and writes it to a file.
func install(t *testing.T, file string, template x509.Certificate) *tls.Certificate {
	t.Helper()
	public, private, _ := ed25519.GenerateKey(nil)
	der, err := x509.CreateCertificate(rand.Reader, &template, &template, public, private)
	if err == nil {
		err = os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}
}

func TestAPinnedCertificateNeedsNoFittingName(t *testing.T) {
	file := filepath.Join(t.TempDir(), "api.crt")
	var served, next atomic.Pointer[tls.Certificate]
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		// Like a member, the server is late to notice a renewal.
		return &tls.Config{Certificates: []tls.Certificate{*served.Swap(next.Load())}}, nil
	}}
	server.StartTLS()
	defer server.Close()
	transport := Pinning(file)
	transport.DisableKeepAlives = true

	later := time.Now().Add(time.Hour)
	for name, template := range map[string]x509.Certificate{
		"only a common name":   {NotAfter: later, Subject: pkix.Name{CommonName: "verdict"}},
		"an address as a name": {NotAfter: later, DNSNames: []string{"192.0.2.1"}},
		"a partial wildcard":   {NotAfter: later, DNSNames: []string{"api-*.example"}},
		"an end in the past":   {NotAfter: time.Now().Add(-time.Hour), DNSNames: []string{"localhost"}},
	} {
		next.Store(install(t, file, template))
		served.CompareAndSwap(nil, next.Load())
		response, err := (&http.Client{Transport: transport}).Get(server.URL)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		response.Body.Close()
	}

	install(t, file, x509.Certificate{NotAfter: later})
	_, err := handshake(t.Context(), "tcp", server.Listener.Addr().String(), transport.TLSClientConfig)
	if _, distrusted := errors.AsType[*tls.CertificateVerificationError](err); !distrusted {
		t.Errorf("another certificate gives the error %v", err)
	}
}

func TestACallLastsWhileItsBytesMove(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		go func() {
			for range 10 {
				time.Sleep(Silence / 2)
				_, _ = far.Write([]byte("x"))
			}
		}()
		if got, err := io.ReadAll(&watchedConn{near, Silence}); len(got) != 10 || !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("got %q and the error %v", got, err)
		}
	})
}
