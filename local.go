package verdict

import "github.com/verdict-bft/verdict/internal/setup/home"

// CreateLocalCluster writes a new cluster to dir, and returns its members'
// folders, ready for [Open]. The members sign with Ed25519 and listen on
// loopback ports that are free now. Each folder, and dir itself, gets the
// cluster.toml that checks certificates. Nothing is overwritten.
//
// All the keys are made on this machine, so this suits tests and trials. Members
// that distrust each other make their own with "verdict init".
func CreateLocalCluster(dir string, members int) ([]string, error) {
	if err := home.Testnet(dir, home.TestnetOptions{Members: members}); err != nil {
		return nil, err
	}
	return home.MemberDirs(dir, members), nil
}
