package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/verdict-bft/verdict/internal/setup/backup"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup --dir FOLDER --out FILE",
		Short: "Write a consistent copy of a member's data to one file",
		Long: `Write a consistent copy of a member's data to one signed file, and print the file's
name. The member may be running or stopped, and is not held up. The file holds no
key and no token, so keep a copy of those elsewhere. "verdict restore" reads it.`,
		Example: "  verdict backup --dir member --out backups/",
		Args:    cobra.NoArgs,
	}
	dir := memberFolderFlag(cmd)
	out := cmd.Flags().String("out", "", "a new `file`, a folder to make one in, or - for standard output")
	cobra.CheckErr(cmd.MarkFlagRequired("out"))
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *out == "" {
			return usagef("--out is empty")
		}
		if *out == "-" && (*asJSON || term.IsTerminal(int(os.Stdout.Fd()))) {
			return usagef("--out - needs standard output to itself, and it must not be a terminal")
		}
		h, err := home.Load(dir.String())
		if err != nil {
			return err
		}
		if *out == "-" {
			_, err := backup.Write(cmd.Context(), h, cmd.OutOrStdout())
			return err
		}
		file, manifest, err := backup.WriteFile(cmd.Context(), h, *out)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, map[string]any{"file": file, "member": h.Entry.Name, "time": manifest.Time})
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), safeText(file))
		return err
	}
	return cmd
}
