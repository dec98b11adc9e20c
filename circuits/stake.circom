// SPDX-License-Identifier: GPL-3.0-only
pragma circom 2.2.3;

include "circomlib/circuits/poseidon.circom";
include "circomlib/circuits/switcher.circom";
include "identity.circom";

// Stake proves that the owner of netPk holds one of the stakes under root, and hides which.
//
// The path has a fixed length, so an inner node cannot pass for a leaf, and a depositor cannot hang
// a subtree of free identities below one. An empty or removed leaf is 0, and nobody knows a secret
// that hashes to it.
template Stake(DEPTH) {
    // Public
    signal input netPk[2];
    signal input root;

    // Private
    signal input sk;
    signal input siblings[DEPTH];
    signal input isRightChild[DEPTH];

    signal stakeSk <== Identity()(sk, netPk);

    signal node[DEPTH + 1];
    node[0] <== Poseidon(2)([TAG_ID(), stakeSk]);

    signal left[DEPTH], right[DEPTH];
    for (var level = 0; level < DEPTH; level++) {
        // A selector that is not a bit could blend any node and sibling into a real pair.
        isRightChild[level] * (isRightChild[level] - 1) === 0;

        (left[level], right[level]) <== Switcher()(isRightChild[level], node[level], siblings[level]);
        node[level + 1] <== Poseidon(2)([left[level], right[level]]);
    }

    node[DEPTH] === root;
}

component main { public [netPk, root] } = Stake(32);
