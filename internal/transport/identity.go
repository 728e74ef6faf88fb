package transport

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net"
	"slices"
	"sync/atomic"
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
	key       sign.PublicKey
	first     *roster.Roster // the cluster's first epoch
	directory atomic.Pointer[directory]
	hello     hello
	server    *tls.Config
}

func newIdentity(r *roster.Roster, self int, key *sign.PrivateKey, version uint16) (*identity, error) {
	if self != NoNumber && r.Index(key.Public()) != self {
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
	first := r.First()
	id := &identity{
		key:   key.Public(),
		first: first,
		hello: hello{
			version: version,
			id:      first.ID(),
			cluster: r.Name[:min(len(r.Name), maxHelloText)],
			scheme:  string(r.Scheme),
			epoch:   first.Epoch,
			members: uint16(len(first.Members)),

			newLogRules: r.NewLogRules,
			restore:     r.Restore,
		},
	}
	id.directory.Store(newDirectory(r, nil))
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
			_, err := id.keyOf(state)
			return err
		},
	}
	return id, nil
}

// keyOf returns the key that the other end showed, if this member knows it: its own, a
// peer's, or that of a member of any epoch. That the other end holds the key is proved
// only once the handshake has ended.
func (id *identity) keyOf(state tls.ConnectionState) (sign.PublicKey, error) {
	if !slices.Contains(id.server.NextProtos, state.NegotiatedProtocol) || len(state.PeerCertificates) != 1 {
		return sign.PublicKey{}, errors.New("it is not a Verdict member")
	}
	key, _ := sign.FromStandard(state.PeerCertificates[0].PublicKey)
	d := id.directory.Load()
	if _, peer := d.contacts[key]; !peer && key != id.key && d.roster.Latest(key) == nil {
		return sign.PublicKey{}, errStranger
	}
	return key, nil
}

// arbitrates says which end of a pair chooses its link. Members of the first epoch go by
// their numbers, as the first release does.
func (id *identity) arbitrates(peer sign.PublicKey) bool {
	if ours, theirs := id.first.Index(id.key), id.first.Index(peer); ours >= 0 && theirs >= 0 {
		return ours < theirs
	}
	return bytes.Compare(id.key.Bytes(), peer.Bytes()) < 0
}

// helloFor returns the hello in the version that c's handshake has picked. A hello that
// version 1 cannot express stays in version 2, so that the first release refuses it.
func (id *identity) helloFor(c connection) hello {
	h := id.hello
	changed := id.directory.Load().roster.Before != nil
	if c.tls.ConnectionState().NegotiatedProtocol == firstProtocol && !h.newLogRules && h.restore == "" && !changed {
		h.version = firstVersion
	}
	return h
}

func (id *identity) asServer(conn net.Conn) connection {
	s := &socket{Conn: conn}
	return connection{s, tls.Server(s, id.server)}
}

// asClient returns a connection whose handshake succeeds only with peer.
func (id *identity) asClient(conn net.Conn, peer roster.Member) connection {
	config := id.server.Clone()
	config.InsecureSkipVerify = true // the pinned key below stands in for an authority
	config.VerifyConnection = func(state tls.ConnectionState) error {
		key, err := id.keyOf(state)
		switch {
		case err != nil:
			return mismatchf("key mismatch: something else answers at %s: %v", peer.Address, err)
		case key != peer.Key:
			return mismatchf("address mismatch: member %q answers at %s", id.nameOf(key), peer.Address)
		}
		return nil
	}
	s := &socket{Conn: conn}
	return connection{s, tls.Client(s, config)}
}

func (id *identity) nameOf(key sign.PublicKey) string {
	d := id.directory.Load()
	if e := d.roster.Latest(key); e != nil {
		return e.Members[e.Index(key)].Name
	}
	return cmp.Or(d.contacts[key].Name, key.String())
}
