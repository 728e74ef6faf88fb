package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func newClusterCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cluster", Short: "Make a cluster file from members' entries, or show its fingerprint"}
	cmd.AddCommand(newJoinCommand(), newFingerprintCommand())
	return cmd
}

func newJoinCommand() *cobra.Command {
	var scheme roster.Scheme
	cmd := &cobra.Command{
		Use:   "join ENTRY...",
		Short: "Join members' entries into cluster.toml, and print its fingerprint",
		Long: `Join the entries that "verdict init" printed into cluster.toml. The same entries
give the same file in any order, so each organisation can run this itself and
compare fingerprints with the others. Without --scheme, the keys decide between
ed25519 and ecdsa-p256.`,
		Example: "  verdict cluster join --name payments --out member/cluster.toml entries/*.toml",
		Args:    cobra.MinimumNArgs(1),
	}
	name := cmd.Flags().String("name", roster.DefaultName, "the cluster's name")
	out := cmd.Flags().String("out", home.ClusterFile, "the file to write, or the member's folder to put it in")
	schemeFlag(cmd, &scheme, "")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, entries []string) error {
		if err := roster.CheckName(*name); err != nil {
			return usagef("--name: %w", err)
		}
		r, err := roster.Join(*name, scheme, entries)
		if err != nil {
			return err
		}
		path := home.ClusterPath(*out)
		if err := home.InstallRoster(path, r); err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, describeCluster(r))
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %s. Compare its fingerprint with every other member, over a channel that you trust.\n", safeText(path))
		if r.Scheme == roster.BLSThreshold {
			fmt.Fprintln(cmd.ErrOrStderr(), "Then all run `verdict dkg`, which adds the group keys and so changes the fingerprint.")
		}
		return printMembers(cmd.OutOrStdout(), r, "ADDRESS", func(m roster.Member) string { return m.Address })
	}
	return cmd
}

func newFingerprintCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fingerprint [FILE | FOLDER]",
		Short: "Print a cluster file's fingerprint",
		Long: `Print the fingerprint of a cluster file, or of the one in a folder. It covers the
cluster's name, scheme and keys, but not members' names or addresses. The members
that it stands for go to standard error.`,
		Args: cobra.MaximumNArgs(1),
	}
	asJSON := jsonFlag(cmd)
	dir := cmd.Flags().String("dir", "", "a member's `folder`, in place of the argument")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path := defaultClusterFile()
		switch {
		case len(args) > 0 && *dir != "":
			return usagef("give --dir or an argument, and not both")
		case len(args) > 0:
			path = home.ClusterPath(args[0])
		case *dir != "":
			path = home.ClusterPath(*dir)
		}
		r, err := roster.Load(path)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, describeCluster(r))
		}
		if err := printMembers(cmd.ErrOrStderr(), r, "KEY", func(m roster.Member) string { return m.Key.String() }); err != nil {
			return err
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), r.Fingerprint())
		return err
	}
	return cmd
}

// defaultClusterFile is the one in the current folder, or else the one in $VERDICT_DIR.
func defaultClusterFile() string {
	if _, err := os.Stat(home.ClusterFile); errors.Is(err, fs.ErrNotExist) {
		return filepath.Join(os.Getenv("VERDICT_DIR"), home.ClusterFile)
	}
	return home.ClusterFile
}

// printMembers lists the members with one detail of each, and sums up the cluster.
func printMembers(w io.Writer, r *roster.Roster, heading string, detail func(roster.Member) string) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "MEMBER\tNAME\t"+heading)
	for i, m := range r.Members {
		fmt.Fprintf(table, "%d\t%s\t%s\n", i, safeText(m.Name), detail(m))
	}
	fmt.Fprintln(table)
	printClusterSummary(table, r)
	return table.Flush()
}

func printClusterSummary(w io.Writer, r *roster.Roster) {
	fmt.Fprintf(w, "Cluster: %s (%s)\n", safeText(r.Name), r.Scheme)
	fmt.Fprintf(w, "Members: %d, of which %d may be faulty\n", len(r.Members), r.Tolerated())
	fmt.Fprintf(w, "Fingerprint: %s\n", r.Fingerprint())
}

type clusterDescription struct {
	Name        string              `json:"name"`
	Scheme      roster.Scheme       `json:"scheme"`
	ID          string              `json:"cluster_id"`
	Fingerprint string              `json:"fingerprint"`
	Members     []memberDescription `json:"members"`
}

type memberDescription struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Key     string `json:"key"`
	// Only a testnet knows these.
	Dir string `json:"dir,omitempty"`
	API string `json:"api,omitempty"`
}

func describeCluster(r *roster.Roster) clusterDescription {
	d := clusterDescription{Name: r.Name, Scheme: r.Scheme, ID: fmt.Sprintf("%x", r.ID()), Fingerprint: r.Fingerprint()}
	for _, m := range r.Members {
		d.Members = append(d.Members, describeMember(m))
	}
	return d
}

func describeMember(m roster.Member) memberDescription {
	return memberDescription{Name: m.Name, Address: m.Address, Key: m.Key.String()}
}
