package epoch

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// change returns a list of four, and the link that replaces its first member.
func change(t testing.TB, scheme string) (old *List, rules *vote.Rules, link *Link, resign func()) {
	algorithm := sign.Ed25519
	if scheme == string(sign.ECDSAP256) {
		algorithm = sign.ECDSAP256
	}
	random := rand.NewChaCha8([32]byte{})
	var keys []*sign.PrivateKey
	var members []Member
	for i := range 5 {
		key, err := sign.Generate(algorithm, random)
		if err != nil {
			t.Fatal(err)
		}
		keys, members = append(keys, key), append(members, Member{key.Public().Bytes(), fmt.Sprint("m", i), "host:1"})
	}
	old = &List{Cluster: "c", Scheme: scheme, Members: members[:4]}
	rules, err := old.Rules()
	if err != nil {
		t.Fatal(err)
	}
	link = &Link{Closing: Closing{Next: old.Next([]Member{{Key: members[1].Key}, members[2], members[3], members[4]}), Height: 9, Size: 7}}
	resign = func() {
		link.Signatures, link.Accepted = nil, nil
		for i := 1; i < 4; i++ {
			link.Signatures = append(link.Signatures, proof.Signature{Member: i, Bytes: keys[i].Sign(link.Message())})
			link.Accepted = append(link.Accepted, proof.Signature{Member: i, Bytes: keys[i+1].Sign(link.Message())})
		}
	}
	resign()
	return old, rules, link, resign
}

func TestEveryByteOfALinkIsCovered(t *testing.T) {
	for _, scheme := range []string{"ed25519", "ecdsa-p256", Threshold} {
		old, rules, link, _ := change(t, scheme)
		data := link.Append(nil)
		next, _ := link.Next.Rules()
		if got, err := DecodeLink(data); err != nil || !reflect.DeepEqual(got, link) || got.Verify(old, rules) != nil || got.VerifyAccepted(next) != nil {
			t.Fatalf("%s: the link reads back as %v, %v", scheme, got, err)
		}
		for i := range data {
			altered := bytes.Clone(data)
			altered[i] ^= 1
			if got, err := DecodeLink(altered); err == nil && got.Verify(old, rules) == nil && got.VerifyAccepted(next) == nil {
				t.Errorf("%s: byte %d can be changed", scheme, i)
			}
		}
	}
}

func TestLinksThatLeadNowhere(t *testing.T) {
	for want, spoil := range map[string]func(l *Link, resign func()){
		"has 2 signers":   func(l *Link, _ func()) { l.Signatures = l.Signatures[:2] },
		"is repeated":     func(l *Link, _ func()) { l.Signatures[1] = l.Signatures[0] },
		"is not a member": func(l *Link, _ func()) { l.Signatures[2].Member = 4 },
		"is for epoch 2":  func(l *Link, resign func()) { l.Next.Epoch++; resign() },
		"another cluster": func(l *Link, resign func()) { l.Next.Previous[0]++; resign() },
		"has no name":     func(l *Link, resign func()) { l.Next.Members[3] = Member{Key: l.Next.Members[3].Key}; resign() },
		"has group keys":  func(l *Link, resign func()) { l.Next.Group = []byte("x"); resign() },
	} {
		old, rules, link, resign := change(t, "ed25519")
		spoil(link, resign)
		if err := link.Verify(old, rules); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestListsNeedMembersWithDifferentKeys(t *testing.T) {
	old, _, _, _ := change(t, "ed25519")
	for _, members := range [][]Member{nil, {old.Members[0], old.Members[0]}, {{}}} {
		if _, err := DecodeList(old.Next(members).Append(nil)); err == nil {
			t.Errorf("%v is taken", members)
		}
	}
}

func FuzzLinks(f *testing.F) {
	old, rules, link, _ := change(f, "ed25519")
	f.Add(EncodeLinks([]*Link{link, link}))
	f.Fuzz(func(t *testing.T, data []byte) {
		links, err := DecodeLinks(data)
		if err == nil && !bytes.Equal(EncodeLinks(links), data) {
			t.Fatal("the links have two encodings")
		}
		for _, l := range links {
			if _, err := l.Next.Rules(); err == nil && l.Verify(old, rules) == nil && !reflect.DeepEqual(l.Closing, link.Closing) {
				t.Fatal("a link that nobody signed verifies")
			}
		}
	})
}
