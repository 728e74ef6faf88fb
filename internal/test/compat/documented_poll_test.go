package compat

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/cluster"
)

func TestDocumentedBytesOfAPoll(t *testing.T) {
	folders, err := verdict.CreateLocalCluster(t.TempDir(), 1)
	must(t, err)
	node, err := verdict.Open(folders[0])
	must(t, err)
	defer func() { must(t, node.Close()) }()
	_, err = node.OpenPoll(t.Context(), verdict.PollTerms{Name: "pay", About: "12 €", For: time.Hour})
	must(t, err)
	_, err = node.Vote(t.Context(), "pay", "", true)
	must(t, err)
	p, err := node.WaitPoll(t.Context(), "pay", "")
	must(t, err)
	var d documented
	must(t, toml.Unmarshal([]byte(readText(t, filepath.Join(folders[0], "cluster.toml"))), &d))

	short := func(n int) []byte { return bigEndian(uint16(n)) }
	terms := slices.Concat(short(len(p.Name)), []byte(p.Name), short(len(p.About)), []byte(p.About), short(p.Need), bigEndian(time.Hour.Milliseconds()))
	digest := hash([]byte("verdict/1/poll/terms\x00"), terms)
	r := bytes.NewBuffer(p.Proof)
	expect := func(what string, parts ...[]byte) {
		if want := slices.Concat(parts...); !bytes.Equal(r.Next(len(want)), want) {
			t.Fatalf("%s is not as documented: %x", what, p.Proof)
		}
	}
	signed := func(message ...[]byte) bool {
		return d.verify(0, slices.Concat(message...), r.Next(int(r.Next(1)[0])))
	}
	expect("the tally", []byte{1}, terms, d.id(), short(1), short(0), []byte{1}, bigEndian(p.Opened.UnixMilli()), bigEndian(p.Closed.UnixMilli()))
	expect("the ballot", short(1), short(0), []byte{1})
	ballotHolds := signed([]byte("verdict/1/poll/ballot\x00"), d.id(), digest, []byte{1})
	tally := p.Proof[1 : len(p.Proof)-r.Len()]
	expect("the signer", binary.BigEndian.AppendUint16(short(1), 0))
	outcomeHolds := signed([]byte("verdict/1/poll/outcome\x00"), d.id(), hash(tally))
	if !ballotHolds || !outcomeHolds || r.Len() > 0 || p.ID != hex.EncodeToString(digest[:8]) {
		t.Errorf("the ballot holds: %t; the outcome holds: %t; %d bytes are left; the ID is %s", ballotHolds, outcomeHolds, r.Len(), p.ID)
	}
}

func TestTheWorkedExampleIsAValidPoll(t *testing.T) {
	saved := filepath.Join(moduleRoot, "cluster", "testdata", "approved")
	c, err := cluster.Load(filepath.Join(saved, "cluster.toml"))
	must(t, err)
	var p cluster.Poll
	must(t, json.Unmarshal([]byte(readText(t, filepath.Join(saved, "poll.json"))), &p))
	must(t, c.VerifyPoll(p))

	_, example, _ := strings.Cut(readText(t, filepath.Join(moduleRoot, "docs", "formats.md")), "### A worked example\n")
	dump := blockPattern.FindStringSubmatch(example)
	if dump == nil || regexp.MustCompile(`#.*|\s`).ReplaceAllString(dump[2], "") != hex.EncodeToString(p.Proof) {
		t.Fatalf("the page does not show the proof's bytes, which are %x", p.Proof)
	}
	const twoSigners = 2 + 2*(2+1+64)
	tally := p.Proof[1 : len(p.Proof)-twoSigners]
	terms := tally[:2+len(p.Name)+2+len(p.About)+2+8]
	for _, digest := range [][]byte{hash([]byte("verdict/1/poll/terms\x00"), terms), hash(tally)} {
		if !strings.Contains(example, "`"+hex.EncodeToString(digest)+"`") {
			t.Errorf("the page lacks the hash %x", digest)
		}
	}
}
