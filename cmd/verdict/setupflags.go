package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// folder is a flag's value that may not be empty, as an unset shell variable
// would otherwise mean the current folder.
type folder string

func (f *folder) String() string { return string(*f) }
func (*folder) Type() string     { return "folder" }

func (f *folder) Set(text string) error {
	if text == "" {
		return errors.New("it is empty")
	}
	*f = folder(text)
	return nil
}

// folderFlag gives cmd a required --dir flag.
func folderFlag(cmd *cobra.Command, usage string) *folder {
	dir := new(folder)
	cmd.Flags().Var(dir, "dir", usage)
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("dir"), cmd.MarkFlagDirname("dir")))
	return dir
}

// memberFolderFlag gives cmd a --dir flag for a member that exists. It is required
// unless VERDICT_DIR is set.
func memberFolderFlag(cmd *cobra.Command) *folder {
	dir := folderFlag(cmd, "the member's folder (or $VERDICT_DIR)")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if path := os.Getenv("VERDICT_DIR"); path != "" && *dir == "" {
			return cmd.Flags().Set("dir", path)
		}
		return nil
	}
	return dir
}

type schemeValue roster.Scheme

func (s *schemeValue) String() string { return string(*s) }
func (*schemeValue) Type() string     { return "scheme" }

func (s *schemeValue) Set(text string) error {
	scheme, err := roster.ParseScheme(text)
	*s = schemeValue(scheme)
	return err
}

// schemeFlag gives cmd the --scheme flag.
func schemeFlag(cmd *cobra.Command, scheme *roster.Scheme, initial roster.Scheme) {
	*scheme = initial
	cmd.Flags().Var((*schemeValue)(scheme), "scheme", "how members sign: ed25519, ecdsa-p256 or bls-threshold")
	schemes := []string{string(roster.Ed25519), string(roster.ECDSAP256), string(roster.BLSThreshold)}
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("scheme", cobra.FixedCompletions(schemes, cobra.ShellCompDirectiveNoFileComp)))
}
