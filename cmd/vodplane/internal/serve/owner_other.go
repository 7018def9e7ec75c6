//go:build !linux

package serve

import "net/netip"

// socketOwner knows no owner, so the operator needs the token.
func socketOwner(_, _ netip.AddrPort) (user int, known bool) { return 0, false }
