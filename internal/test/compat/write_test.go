package compat

import (
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/dkg"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

var newSet = flag.String("write", "", "write a new set of files to this folder of testdata")

func TestWriteSet(t *testing.T) {
	if *newSet == "" {
		t.Skip("needs -write")
	}
	set := filepath.Join("testdata", *newSet)
	must(t, os.Mkdir(set, 0o755)) // it fails rather than replace a set
	for _, scheme := range schemes {
		out := filepath.Join(set, string(scheme))
		must(t, os.Mkdir(out, 0o755))
		writeScheme(t, out, scheme)
	}
}

func writeScheme(t *testing.T, out string, scheme roster.Scheme) {
	dir := t.TempDir()
	must(t, home.Testnet(dir, home.TestnetOptions{Members: members, BasePort: home.DefaultPort, Scheme: scheme,
		Ceremony: func(dirs []string) error { return dkg.RunLocal(t.Context(), dirs) }}))
	settingsPath := filepath.Join(home.MemberDir(dir, 0), home.SettingsFile)
	settings, err := os.ReadFile(settingsPath)
	must(t, err)
	must(t, os.WriteFile(settingsPath, append(settings, extraSettings...), 0o644))

	homes := loadAll(t, dir)
	must(t, os.WriteFile(filepath.Join(out, home.ClusterFile), homes[0].Roster.Marshal(), 0o644))
	must(t, os.WriteFile(filepath.Join(out, fingerprintFile), []byte(homes[0].Roster.Fingerprint()+"\n"), 0o644))
	writeJSON(t, filepath.Join(out, evidenceFile), signTwice(t, homes[3]))

	var nodes []*node.Node
	for i, listener := range listen(t, homes) {
		nodes = append(nodes, start(t, homes[i], listener))
	}
	writeDecisions(t, out, nodes)
	writeEntry(t, out, nodes)
	must(t, nodes[0].Propose(t.Context(), []api.Proposal{{Name: pendingName, Value: true}}))
	must(t, nodes[0].SetDeadlines(t.Context(), []api.Deadline{{Name: deadlineName, At: time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)}}))
	for _, n := range nodes {
		must(t, n.Close())
	}
	pack(t, dir, filepath.Join(out, foldersFile))
}

func writeDecisions(t *testing.T, out string, nodes []*node.Node) {
	for _, question := range decided {
		decide(t, question.Proposal, nodes, nodes)
		writeJSON(t, filepath.Join(out, question.file), certified(t, nodes[0], question.Name))
	}
}

func writeEntry(t *testing.T, out string, nodes []*node.Node) {
	_, err := nodes[0].Log().Append(t.Context(), []api.NewEntry{{Data: []byte(logEntry), Key: logKey}})
	must(t, err)
	for _, n := range nodes {
		_, err := n.Log().Read(t.Context(), 1, 1)
		must(t, err)
	}
	entry, err := nodes[0].Log().Prove(t.Context(), 1)
	must(t, err)
	writeJSON(t, filepath.Join(out, entryFile), entry)
}

// signTwice makes evidence from two batches of five votes, which no member sees.
func signTwice(t *testing.T, liar *home.Home) cluster.Evidence {
	rules, err := liar.Roster.Rules()
	must(t, err)
	signed := func(value bool, position int) *vote.Batch {
		votes := make([]vote.Vote, 5)
		for i := range votes {
			votes[i].Ballot = vote.Ballot{Key: vote.UserKey("other"), Round: uint32(i)}
		}
		votes[position].Ballot = vote.Ballot{Key: vote.UserKey("twice"), Round: 1, Value: value}
		return rules.Sign(liar.Key, vote.Header{Signer: liar.Self, Run: 7, Sequence: uint64(position)}, votes...).Excerpt(position)
	}
	return cluster.Evidence{Member: liar.Self, Name: "twice", Round: 1, Proof: vote.EncodeEvidence(signed(true, 1), signed(false, 4))}
}

func writeJSON(t *testing.T, path string, v any) {
	text, err := json.MarshalIndent(v, "", "  ")
	must(t, err)
	must(t, os.WriteFile(path, append(text, '\n'), 0o644))
}
