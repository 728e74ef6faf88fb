package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/setup/home"
)

func newInitDataCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init-data --dir FOLDER --first-start DATE",
		Short: "Prepare a fresh volume for a member that has never run",
		Long: `Prepare the data folder of a member that has never run, when its keys were made
elsewhere, as for a container with mounted secrets and a fresh volume. Run it once,
by hand, and type today's date. The date keeps a forgotten copy of this command
from taking a lost disk for a new one. For a member that has run, use "verdict
rejoin" or "verdict restore".`,
		Example: "  VERDICT_DATA_DIR=/data verdict init-data --dir /secrets --first-start 2030-01-31",
		Args:    cobra.NoArgs,
	}
	dir := memberFolderFlag(cmd)
	date := cmd.Flags().String("first-start", "", "today's `date`, as YYYY-MM-DD, to state that this member has never run")
	cobra.CheckErr(cmd.MarkFlagRequired("first-start"))
	join := cmd.Flags().Bool("join", false, "the member will join a running cluster, whose file does not list it yet")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		firstStart, err := time.Parse(time.DateOnly, *date)
		if err != nil {
			return usagef("--first-start must be today's date, as YYYY-MM-DD, not %q", *date)
		}
		load := home.Load
		if *join {
			load = home.LoadToJoin
		}
		h, err := load(dir.String())
		if err != nil {
			return err
		}
		if err := h.InitData(firstStart, time.Now()); err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, map[string]string{"data": h.DataDir()})
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Prepared %s. Start the member, and never run this again for its key.\n", safeText(h.DataDir()))
		return err
	}
	return cmd
}
