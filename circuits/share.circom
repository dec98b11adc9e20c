// SPDX-License-Identifier: GPL-3.0-only
pragma circom 2.2.3;

include "circomlib/circuits/poseidon.circom";
include "identity.circom";

// Share proves that (reqCom, share) lies on the line that netPk's owner has for this round:
//
//     share = slope * reqCom + stakeSk
//
// One point says nothing about stakeSk. Two give it away.
template Share() {
    // Public
    signal input netPk[2];
    signal input network;
    signal input round;
    signal input reqCom;
    signal input share;

    // Private
    signal input sk;

    signal stakeSk <== Identity()(sk, netPk);

    // With the network in the slope, one key on two networks never puts two points on one line.
    signal slope <== Poseidon(4)([TAG_SHARE(), sk, network, round]);

    // At reqCom = 0 the share would be the stake secret itself.
    signal inverse <-- reqCom != 0 ? 1 / reqCom : 0;
    inverse * reqCom === 1;

    share === slope * reqCom + stakeSk;
}

component main { public [netPk, network, round, reqCom, share] } = Share();
