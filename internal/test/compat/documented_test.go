package compat

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/base32"
	"encoding/base64"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/verdict-bft/verdict/cluster"
)

// documented checks files by docs/formats.md, with none of the product's code.
type documented struct {
	Name, Scheme string
	Epoch        uint64
	GroupKeys    string `toml:"group_keys"`
	Member       []struct{ Key string }
}

func bigEndian(v any) []byte {
	data, _ := binary.Append(nil, binary.BigEndian, v)
	return data
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}

func (d documented) key(member int) []byte {
	_, text, _ := strings.Cut(d.Member[member].Key, ":")
	key, _ := base64.StdEncoding.DecodeString(text)
	return key
}

func (d documented) id() []byte {
	field := func(data []byte) []byte { return append(bigEndian(uint32(len(data))), data...) }
	data := slices.Concat([]byte("verdict/1/cluster\x00"), field([]byte(d.Name)), field([]byte(d.Scheme)), bigEndian(d.Epoch), bigEndian(uint32(len(d.Member))))
	for i := range d.Member {
		data = append(data, field(d.key(i))...)
	}
	return hash(data, field([]byte(d.GroupKeys)))
}

// signedBallots returns the ballots of a certificate whose signatures hold.
func (d documented) signedBallots(t *testing.T, certificate []byte) (ballots [][]byte) {
	r := bytes.NewBuffer(certificate[1:])
	number := func() int { return int(binary.BigEndian.Uint16(r.Next(2))) }
	for range number() {
		header := r.Next(20)
		signer, width, position := int(binary.BigEndian.Uint16(header)), int(binary.BigEndian.Uint16(header[18:])), 0
		if number() < width {
			position = number()
		}
		ballot := r.Next(2 + int(binary.BigEndian.Uint16(r.Bytes())) + 4 + 1)
		node := hash([]byte{0}, ballot, r.Next(1+int(r.Bytes()[0])))
		for ; width > 1; position, width = position/2, (width+1)/2 {
			if position%2 == 1 {
				node = hash([]byte{1}, r.Next(32), node)
			} else if position+1 < width {
				node = hash([]byte{1}, node, r.Next(32))
			}
		}
		if d.verify(signer, slices.Concat([]byte("verdict/1/batch\x00"), d.id(), header, node), r.Next(int(r.Next(1)[0]))) {
			ballots = append(ballots, ballot)
		}
	}
	if certificate[0] != 1 || r.Len() > 0 {
		t.Errorf("the version is %d, and %d bytes are left", certificate[0], r.Len())
	}
	return ballots
}

func (d documented) verify(signer int, message, signature []byte) bool {
	if d.Scheme != "ecdsa-p256" {
		return ed25519.Verify(d.key(signer), message, signature)
	}
	key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), d.key(signer))
	return err == nil && ecdsa.VerifyASN1(key, hash(message), signature)
}

func ballot(name string, round uint32, value bool) []byte {
	return slices.Concat(bigEndian(uint16(1+len(name))), []byte{0}, []byte(name), bigEndian(round), bigEndian(value))
}

func TestDocumentedBytes(t *testing.T) {
	eachSet(t, func(t *testing.T, dir string, c *cluster.Cluster) {
		text, err := os.ReadFile(filepath.Join(dir, "cluster.toml"))
		must(t, err)
		var d documented
		must(t, toml.Unmarshal(text, &d))
		if got := base32.StdEncoding.EncodeToString(d.id()[:20]); got != strings.ReplaceAll(c.Fingerprint(), "-", "") {
			t.Errorf("the documented fingerprint is %s, not %s", got, c.Fingerprint())
		}
		e := readJSON[cluster.Evidence](t, dir, evidenceFile)
		if got := d.signedBallots(t, e.Proof); !slices.EqualFunc(got, [][]byte{ballot(e.Name, e.Round, true), ballot(e.Name, e.Round, false)}, bytes.Equal) {
			t.Errorf("the evidence holds %q", got)
		}
		if d.GroupKeys != "" {
			return // the threshold package checks such certificates with a second library
		}
		for _, question := range decided {
			decision := readJSON[cluster.Decision](t, dir, question.file)
			got := d.signedBallots(t, decision.Certificate)
			if len(got) < members-1 || !slices.EqualFunc(got, slices.Repeat([][]byte{ballot(decision.Name, decision.Round, decision.Value)}, len(got)), bytes.Equal) {
				t.Errorf("%s holds %q", question.file, got)
			}
		}
	})
}
