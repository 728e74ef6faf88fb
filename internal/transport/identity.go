package transport

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// The ALPN names of the link's versions. TLS picks the newest that both ends offer, and
// fails a handshake that was meant for another service.
const (
	firstProtocol  = "verdict"
	secondProtocol = "verdict/2"
)

var errStranger = errors.New("its key is not in cluster.toml")

// identity is what a member needs to prove who it is, and to tell who others are.
type identity struct {
	roster *roster.Roster
	self   int
	hello  hello
	server *tls.Config
}

func newIdentity(r *roster.Roster, self int, key *sign.PrivateKey, version uint16) (*identity, error) {
	if self < 0 || self >= len(r.Members) || !r.Members[self].Key.Equal(key.Public()) {
		return nil, fmt.Errorf("the key is not that of member %d in cluster.toml", self)
	}
	// The certificate only carries the key. Nobody checks its dates or its
	// signature, so clocks need not agree and nothing expires.
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	signer := key.TLS()
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, signer.Public(), signer)
	if err != nil {
		return nil, fmt.Errorf("cannot make a TLS certificate: %w", err)
	}
	id := &identity{
		roster: r,
		self:   self,
		hello: hello{
			version: version,
			id:      r.ID(),
			cluster: r.Name[:min(len(r.Name), maxHelloText)],
			scheme:  string(r.Scheme),
			epoch:   r.Epoch,
			members: uint16(len(r.Members)),

			newLogRules: r.NewLogRules,
			restore:     r.Restore,
		},
	}
	protocols := []string{secondProtocol, firstProtocol}
	if version == firstVersion {
		protocols = protocols[1:]
	}
	// The key exchange is left to Go, which prefers a post-quantum one and obeys FIPS mode.
	id.server = &tls.Config{
		Certificates:                []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: signer}},
		MinVersion:                  tls.VersionTLS13,
		NextProtos:                  protocols,
		ClientAuth:                  tls.RequireAnyClientCert,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			_, err := id.member(state)
			return err
		},
	}
	return id, nil
}

// member returns the member whose key the other end showed. That it holds the key
// is proved only once the handshake has ended.
func (id *identity) member(state tls.ConnectionState) (int, error) {
	if !slices.Contains(id.server.NextProtos, state.NegotiatedProtocol) || len(state.PeerCertificates) != 1 {
		return 0, errors.New("it is not a Verdict member")
	}
	member := slices.IndexFunc(id.roster.Members, func(m roster.Member) bool {
		return m.Key.Matches(state.PeerCertificates[0].PublicKey)
	})
	if member < 0 {
		return 0, errStranger
	}
	return member, nil
}

// helloFor returns the hello in the version that c's handshake has picked. A hello that
// version 1 cannot express stays in version 2, so that the first release refuses it.
func (id *identity) helloFor(c connection) hello {
	h := id.hello
	if c.tls.ConnectionState().NegotiatedProtocol == firstProtocol && !h.newLogRules && h.restore == "" {
		h.version = firstVersion
	}
	return h
}

func (id *identity) asServer(conn net.Conn) connection {
	s := &socket{Conn: conn}
	return connection{s, tls.Server(s, id.server)}
}

// asClient returns a connection whose handshake succeeds only with peer.
func (id *identity) asClient(conn net.Conn, peer int) connection {
	config := id.server.Clone()
	config.InsecureSkipVerify = true // the pinned key below stands in for an authority
	config.VerifyConnection = func(state tls.ConnectionState) error {
		address := id.roster.Members[peer].Address
		member, err := id.member(state)
		switch {
		case err != nil:
			return mismatchf("key mismatch: something else answers at %s: %v", address, err)
		case member != peer:
			return mismatchf("address mismatch: member %q answers at %s", id.roster.Members[member].Name, address)
		}
		return nil
	}
	s := &socket{Conn: conn}
	return connection{s, tls.Client(s, config)}
}
