package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func newInitCommand() *cobra.Command {
	var options home.InitOptions
	cmd := &cobra.Command{
		Use:   "init --dir FOLDER",
		Short: "Make one member's key and folder, and print its public entry",
		Long: `Make one member's key, tokens, settings and data folder, and print its entry for
cluster.toml. The entry is public, and is also saved in the folder as entry.toml
and as entry-NAME.toml. Send the second to the other members, and join all entries
with "verdict cluster join".`,
		Example: "  verdict init --dir member --name north --address north.example:7400 --peer-listen 0.0.0.0:7400",
		Args:    cobra.NoArgs,
	}
	dir := folderFlag(cmd, "the new member's folder")
	flags := cmd.Flags()
	flags.StringVar(&options.Name, "name", "", "the member's name (default: the folder's)")
	flags.StringVar(&options.Address, "address", "", fmt.Sprintf("host:port at which the other members reach it (default 127.0.0.1:%d)", home.DefaultPort))
	flags.StringVar(&options.PeerListen, "peer-listen", "", "where it listens for members (default: loopback, at the port of --address)")
	flags.StringVar(&options.APIListen, "api-listen", "", "where its HTTP API listens (default: loopback, at the next port)")
	schemeFlag(cmd, &options.Scheme, roster.Ed25519)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		options, err := options.WithDefaults(string(*dir))
		if err != nil {
			return usageError{err}
		}
		member, err := home.Init(string(*dir), options)
		if err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Made %s. Share %s with the other members, and nothing else.\n",
			safeText(string(*dir)), safeText(filepath.Join(string(*dir), home.NamedEntryFile(options.Name))))
		if home.IsLoopback(options.PeerListen) && !home.IsLoopback(options.Address) {
			fmt.Fprintf(cmd.ErrOrStderr(), "It listens on %s, which other machines cannot reach. Unless a proxy forwards to that, change peer_listen in %s.\n",
				options.PeerListen, home.SettingsFile)
		}
		if *asJSON {
			return printJSON(cmd, describeMember(member))
		}
		_, err = cmd.OutOrStdout().Write(member.Marshal())
		return err
	}
	return cmd
}
