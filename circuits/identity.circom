// SPDX-License-Identifier: GPL-3.0-only
pragma circom 2.2.3;

include "circomlib/circuits/bitify.circom";
include "circomlib/circuits/comparators.circom";
include "circomlib/circuits/escalarmulfix.circom";
include "circomlib/circuits/poseidon.circom";

// Each use of Poseidon starts with its own tag: the ASCII text in the comment, read as a
// big-endian integer.
function TAG_STAKE() { return 0x61657468657277656176652f312f7374616b65; } // aetherweave/1/stake
function TAG_ID()    { return 0x61657468657277656176652f312f6964; }       // aetherweave/1/id
function TAG_SHARE() { return 0x61657468657277656176652f312f7368617265; } // aetherweave/1/share

// Identity ties a public network key to the one stake secret that belongs to it.
template Identity() {
    signal input sk;
    signal input netPk[2];
    signal output stakeSk;

    var SUBGROUP_ORDER = 2736030358979909402780800718157159386076813972158567259200215660948447373041;
    var SCALAR_BITS = 251;
    var BASE[2] = [
        5299619240641551281634865583518297030282874472190772894086521144482721001553,
        16950150798460657717958625567821834550301663161624707787222815936182638968203
    ];

    // Also bounds sk by 2^251, which LessThan assumes of its operands and does not check.
    signal bits[SCALAR_BITS] <== Num2Bits(SCALAR_BITS)(sk);

    // sk + l has the same network key and another stake secret. Without this bound a cheater's
    // shares would reveal a secret that holds no stake.
    signal reduced <== LessThan(SCALAR_BITS)([sk, SUBGROUP_ORDER]);
    reduced === 1;

    // Both coordinates: the negated point shares y, and would be a second identity for one stake.
    signal point[2] <== EscalarMulFix(SCALAR_BITS, BASE)(bits);
    point === netPk;

    stakeSk <== Poseidon(2)([TAG_STAKE(), sk]);
}
