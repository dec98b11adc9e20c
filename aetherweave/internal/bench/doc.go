// Command bench measures a node's round beside the paper's method. docs/performance.md has the figures.
//
// Ours is a real node in a process of its own, with s = 4, over libp2p on loopback and with the contract on an
// EVM. Its cryptography is the thread time inside its verifiers, and its own share proof. Garbage collection,
// handshakes and the slices' PRF count only in the total.
//
// The baseline is the paper's method at the counts of its table: 500 proofs of each kind through go-
// rapidsnark's verifier, 6,800 key decompressions and signature checks through go-iden3-crypto, and one share
// proof. That proof takes about 0.3 s, and about half as long in a build with ADX=1. For the total the baseline is
// also charged 800 exchanges over plain libp2p, with Noise and yamux and evenly spread, which take about 2.5 s.
//
// The peers are scripted. About 1,170 keys have real proofs: the node's 400 peers, which also call it, and its
// two slices. The node's seeds are fixed, so of the other records it checks only the signatures, and their proofs
// are noise of the right size. Each peer holds a random table, half of it in the last round's version, and asks
// the node for what the model's warm cache would. A record with a 260-byte ENR and three commits is 1,136 bytes.
//
// For the headers, the peers' sockets have an Ethernet's segments, and each segment that the kernel sends counts 52
// bytes. The guest's round is divided by the cold private one, and the forger's by itself less the checks of relayed
// commits. Junk and larger networks are modelled: the real cache and encoders make a node's calls, without sockets
// or cryptography.
//
// With -program, every staker is scripted, with a libp2p host and a real stake proof. Their commits are noise
// of the right size, so those that call the node in a round only introduce themselves. After 40 rounds an epoch
// ends, and every record changes at once. The new ones are signed but have no stake proofs, so the node fetches
// and caches them all, and then keeps the old ones in its tables.
//
// With -lean, the node's peers are also both of its slices, and records carry one commit. A million stakers
// then need 4,000 stake proofs, which take 45 minutes.
package main
