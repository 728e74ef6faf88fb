package httpapi

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"strings"
	"testing"
	"time"
)

func TestReloadKeepsWhatItCannotReplace(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	expiring := func(at int64) *tls.Certificate {
		return &tls.Certificate{Certificate: [][]byte{{byte(at)}}, Leaf: &x509.Certificate{NotAfter: time.Unix(at, 0)}}
	}
	f := newFixture(t)
	mended := make(chan struct{})
	problem := func() error {
		select {
		case <-mended:
			return nil
		default:
			return errors.New("half written")
		}
	}
	server := Serve(listener, expiring(1), Config{
		Member: f.member, ReadToken: readToken,
		LoadTokens:      func() (string, string, error) { return "new-api", "new-read", problem() },
		LoadCertificate: func() (*tls.Certificate, error) { return expiring(2), problem() },
	})
	defer server.Close()
	f.handler = server.reloader.handler

	if err := server.Reload(); err == nil || strings.Count(err.Error(), "half written") != 2 {
		t.Errorf("got the error %v", err)
	}
	f.get("/v1/status", 200, "")
	f.get("/metrics", 200, "\nverdict_api_certificate_expiry_timestamp_seconds 1\n")

	close(mended)
	if err := server.Reload(); err != nil {
		t.Fatal(err)
	}
	f.get("/v1/status", 401, "not this member's")
	f.send(newRequest("new-read", "GET", "/v1/status", ""), 200, "")
	f.get("/metrics", 200, "\nverdict_api_certificate_expiry_timestamp_seconds 2\n")
}
