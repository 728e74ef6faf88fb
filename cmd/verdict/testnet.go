package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/crypto/dkg"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func newTestnetCommand() *cobra.Command {
	var options home.TestnetOptions
	cmd := &cobra.Command{
		Use:   "testnet --nodes N --dir FOLDER",
		Short: "Write a whole cluster on this machine, and optionally run it",
		Long: `Write FOLDER/cluster.toml and the members' folders FOLDER/node0, FOLDER/node1 and
so on. Member i has the peer port P+2i and the API port P+2i+1, where P is the base
port. All keys are made here, so use "verdict init" between parties that do not
trust each other.`,
		Example: "  verdict testnet --nodes 4 --dir net --run",
		Args:    cobra.NoArgs,
	}
	dir := folderFlag(cmd, "the folder to write to")
	flags := cmd.Flags()
	flags.IntVar(&options.Members, "nodes", 4, "the number of members")
	flags.IntVar(&options.BasePort, "base-port", home.DefaultPort, "the first member's peer port, or 0 to pick free ports")
	flags.StringVar(&options.Host, "host", "127.0.0.1", "the host at which peers reach a member; {i} stands for its number")
	flags.StringVar(&options.Listen, "listen", "127.0.0.1", "the interface that peers and the API are served on")
	run := flags.Bool("run", false, "also run the members, until interrupted")
	ifMissing := flags.Bool("if-missing", false, "if the folder holds a testnet already, use that one as it is")
	schemeFlag(cmd, &options.Scheme, roster.Ed25519)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := options.Check(); err != nil {
			return usageError{err}
		}
		if _, err := os.Stat(filepath.Join(string(*dir), home.ClusterFile)); err != nil || !*ifMissing {
			if err := writeTestnet(cmd, string(*dir), options); err != nil {
				return err
			}
		}
		r, err := home.LoadRoster(string(*dir))
		if err != nil {
			return err
		}
		if err := printTestnet(cmd, string(*dir), r, *asJSON); err != nil || !*run {
			return err
		}
		return runMembers(cmd, home.MemberDirs(string(*dir), len(r.Members)))
	}
	return cmd
}

func writeTestnet(cmd *cobra.Command, dir string, options home.TestnetOptions) error {
	progress := newProgress(cmd, "members", options.Members)
	defer progress.Finish()
	options.Progress = func() error {
		progress.Add(1)
		return cmd.Context().Err()
	}
	options.Ceremony = func(dirs []string) error {
		progress.Finish()
		fmt.Fprintf(cmd.ErrOrStderr(), "Running the key ceremony among %d members.\n", len(dirs))
		return dkg.RunLocal(cmd.Context(), dirs)
	}
	return home.Testnet(dir, options)
}

func printTestnet(cmd *cobra.Command, dir string, r *roster.Roster, asJSON bool) error {
	description := describeCluster(r)
	for i := range description.Members {
		member := &description.Members[i]
		member.Dir = home.MemberDir(dir, i)
		client, err := home.LoadClient(member.Dir)
		if err != nil {
			return err
		}
		member.API = client.URL
	}
	if asJSON {
		return printJSON(cmd, description)
	}
	table := newTable(cmd)
	fmt.Fprintln(table, "FOLDER\tPEER ADDRESS\tAPI")
	for _, member := range description.Members {
		fmt.Fprintf(table, "%s\t%s\t%s\n", safeText(member.Dir), member.Address, member.API)
	}
	fmt.Fprintln(table)
	printClusterSummary(table, r)
	return table.Flush()
}
