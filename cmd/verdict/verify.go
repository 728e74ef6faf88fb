package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// maxProofFile is many times the largest certificate, and the status of the
// largest cluster with evidence against every member.
const maxProofFile = 32 << 20

// proofKind is one kind of file that verify checks.
type proofKind struct {
	name    string
	matches func(*textfile.Object) bool
	check   func(c *cluster.Cluster, text []byte) (proven, error)
}

// proven is what a file was found to prove.
type proven struct {
	sentence   string             // safe for a terminal
	fields     map[string]any     // for --json
	checkpoint cluster.Checkpoint // the signed one, if the file is about the log

	name, outcome string // of a decision or a poll
	epoch         uint64 // likewise: the one whose members voted
	poll          *cluster.Poll
}

// A file must match exactly one kind, so that none of it looks checked and is not.
var proofKinds = []proofKind{
	{"decision", hasFields("certificate", "value"), checkDecisionFile},
	{"poll", hasFields("need", "voters"), checkPollFile},
	{"evidence", hasFields("proof", "member"), checkEvidenceFile},
	{entryKind, hasFields("index", "data"), checkLogProofFile},
	{consistencyKind, hasFields("earlier_size"), checkConsistencyFile},
	{"status", hasFields("evidence"), checkStatusFile},
}

func hasFields(keys ...string) func(*textfile.Object) bool {
	return func(o *textfile.Object) bool {
		return !slices.ContainsFunc(keys, func(key string) bool { return !o.Has(key) })
	}
}

func newVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify --cluster cluster.toml FILE",
		Short: "Check a saved poll, decision or proof offline",
		Long: `Check a saved JSON file with nothing but the cluster file: a poll, a decision, a
log entry, a consistency proof, evidence against a member, or all the evidence in
a status. FILE may be - for standard input. The exit code is 0 only if the file
proves all that it claims.

A rejected poll is a valid file too. To gate an action, give --name and --expect.
"--expect approved" refuses a poll that needed less than a majority, unless --need
says how many yeses are enough. --id insists on a poll's exact terms.

With --since, FILE must be a consistency proof that starts at the log of an earlier
file, which is a log entry or another consistency proof. Both files are checked.`,
		Example: `  verdict poll get --dir net/node0 --json release-7 > poll.json
  verdict verify --cluster net/cluster.toml poll.json --name release-7 --expect approved`,
		Args: cobra.ExactArgs(1),
	}
	clusterPath := cmd.Flags().String("cluster", home.ClusterFile, "the cluster file, or a folder that holds it; if the default is missing, the one in $VERDICT_DIR")
	since := cmd.Flags().String("since", "", "the earlier `file` whose log a consistency proof must extend")
	asJSON, gate := jsonFlag(cmd), addGateFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := gate.parse(cmd); err != nil {
			return err
		}
		if cmd.Flags().Changed("since") && (*since == "" || *since == "-") {
			return usagef("--since needs the name of a file")
		}
		if !cmd.Flags().Changed("cluster") {
			*clusterPath = defaultClusterFile()
		}
		c, err := cluster.Load(home.ClusterPath(*clusterPath))
		if err != nil {
			return err
		}
		var result proven
		if *since != "" {
			result, err = checkSince(cmd, c, *since, args[0])
		} else {
			result, err = checkProofFile(cmd, c, args[0])
		}
		if err == nil {
			err = gate.admit(result)
		}
		if err == nil && result.outcome != "" && result.epoch < c.Epoch() && !cmd.Flags().Changed("min-epoch") {
			fmt.Fprintf(cmd.ErrOrStderr(), "Note: this rests on the keys of epoch %d, and the cluster is in epoch %d. If those keys may have leaked, give --min-epoch.\n", result.epoch, c.Epoch())
		}
		switch {
		case *asJSON && err != nil:
			return errors.Join(err, printJSON(cmd, map[string]any{"valid": false, "error": err.Error()}))
		case err != nil:
			return err
		case *asJSON:
			maps.Copy(result.fields, map[string]any{"valid": true, "cluster": c.Name(), "fingerprint": c.Fingerprint()})
			return printJSON(cmd, result.fields)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "valid: %s\ncluster: %s, fingerprint %s\n", result.sentence, safeText(c.Name()), c.Fingerprint())
		return err
	}
	return cmd
}

// readProofFile returns the name by which errors call the file, and its text.
func readProofFile(cmd *cobra.Command, path string) (name string, text []byte, err error) {
	if path == "-" {
		name = "standard input"
		text, err = textfile.ReadFrom(name, cmd.InOrStdin(), maxProofFile)
		return name, text, err
	}
	text, err = textfile.Read(path, maxProofFile)
	return path, text, err
}

func checkProofFile(cmd *cobra.Command, c *cluster.Cluster, path string) (proven, error) {
	return checkFileWith(cmd, path, func(kind proofKind, text []byte) (proven, error) { return kind.check(c, text) })
}

func checkFileWith(cmd *cobra.Command, path string, check func(proofKind, []byte) (proven, error)) (proven, error) {
	name, text, err := readProofFile(cmd, path)
	if err != nil {
		return proven{}, err
	}
	kind, err := kindOfProof(text)
	if err != nil {
		return proven{}, textfile.InFile(name, err)
	}
	result, err := check(kind, text)
	if err != nil {
		return proven{}, textfile.InFile(name, err)
	}
	result.fields["kind"] = kind.name
	return result, nil
}

func kindOfProof(text []byte) (proofKind, error) {
	o, err := textfile.ParseObject(text)
	if err != nil {
		return proofKind{}, err
	}
	kinds := slices.DeleteFunc(slices.Clone(proofKinds), func(k proofKind) bool { return !k.matches(o) })
	switch {
	case len(kinds) == 1:
		return kinds[0], nil
	case len(kinds) > 1:
		return proofKind{}, fmt.Errorf("it has the fields of two kinds of file: %s and %s", kinds[0].name, kinds[1].name)
	case o.Has("error"):
		return proofKind{}, fmt.Errorf("it holds an error from the API, not a decision: %s", textfile.Quote(o.String("error")))
	}
	// Checking it as the usual kind names the field that it lacks.
	return proofKinds[0], nil
}

func checkDecisionFile(c *cluster.Cluster, text []byte) (proven, error) {
	var d cluster.Decision
	if err := d.UnmarshalJSON(text); err != nil {
		return proven{}, err
	}
	signers, err := c.InEpoch(d.EpochLinks, func(e *cluster.Cluster) error { return e.Verify(d) })
	if err != nil {
		return proven{}, cmp.Or(c.Verify(d), err)
	}
	return proven{
		sentence: fmt.Sprintf("%q was decided %s in round %d", d.Name, vote.Word(d.Value), d.Round),
		fields:   map[string]any{"name": d.Name, "value": d.Value, "round": d.Round, "epoch": signers.Epoch()},
		epoch:    signers.Epoch(),
		name:     d.Name,
		outcome:  vote.Word(d.Value),
	}, nil
}

func checkEvidenceFile(c *cluster.Cluster, text []byte) (proven, error) {
	var e cluster.Evidence
	if err := e.UnmarshalJSON(text); err != nil {
		return proven{}, err
	}
	signers, err := c.InEpoch(e.EpochLinks, func(epoch *cluster.Cluster) error { return epoch.VerifyEvidence(e) })
	if err != nil {
		return proven{}, err
	}
	return proven{
		sentence: fmt.Sprintf("member %d (%s) signed both yes and no for %q in round %d", e.Member, safeText(signers.MemberName(e.Member)), e.Name, e.Round),
		fields:   map[string]any{"member": e.Member, "name": e.Name, "round": e.Round},
	}, nil
}

func checkStatusFile(c *cluster.Cluster, text []byte) (proven, error) {
	status, err := textfile.ParseObject(text)
	if err != nil {
		return proven{}, err
	}
	items := status.List("evidence")
	if len(items) == 0 {
		return proven{}, cmp.Or(status.Err(), errors.New("the status holds no evidence, so there is nothing to check"))
	}
	sentences, fields := make([]string, len(items)), make([]map[string]any, len(items))
	for i, item := range items {
		result, err := checkEvidenceFile(c, item)
		if err != nil {
			return proven{}, fmt.Errorf("item %d of the evidence: %w", i+1, err)
		}
		sentences[i], fields[i] = result.sentence, result.fields
	}
	return proven{sentence: strings.Join(sentences, "\nvalid: "), fields: map[string]any{"evidence": fields}}, nil
}
