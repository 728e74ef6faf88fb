package dial

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
)

const (
	// renewalPatience is time for a member to notice a renewed certificate. It looks
	// every second.
	renewalPatience = 2500 * time.Millisecond
	renewalPause    = 100 * time.Millisecond
)

// Pinning returns a transport that trusts only the first certificate in a file,
// which it reads for each connection. The handshake proves that the member has
// that certificate's key, so neither its names nor its issuer nor its dates count:
// it is seldom made out to the address at which a machine reaches itself.
func Pinning(file string) *http.Transport {
	config := &tls.Config{
		InsecureSkipVerify: true, // VerifyConnection takes the place of the usual checks
		VerifyConnection: func(state tls.ConnectionState) error {
			if err := checkPin(file, state.PeerCertificates[0].Raw); err != nil {
				return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
			}
			return nil
		},
	}
	transport := newTransport(config) // which a connection through a proxy uses
	transport.DialTLSContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		for limit := time.Now().Add(renewalPatience); ; time.Sleep(renewalPause) {
			conn, err := handshake(ctx, network, address, config)
			if _, distrusted := errors.AsType[*tls.CertificateVerificationError](err); !distrusted || time.Now().After(limit) {
				return conn, err
			}
		}
	}
	return transport
}

func handshake(ctx context.Context, network, address string, config *tls.Config) (net.Conn, error) {
	plain, err := connect(ctx, network, address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	config = config.Clone()
	config.ServerName, _, _ = net.SplitHostPort(address) // for a proxy that routes by name
	conn := tls.Client(plain, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = plain.Close()
		return nil, err
	}
	return conn, nil
}

func checkPin(file string, served []byte) error {
	text, err := home.ReadPEM(file)
	if err != nil {
		return err
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		if !bytes.Equal(block.Bytes, served) {
			return fmt.Errorf("the server has another certificate than the one in %s; after a renewal, the member's log says why it kept the old one", file)
		}
		return nil
	}
	return fmt.Errorf("%s holds no certificate in PEM form", file)
}
