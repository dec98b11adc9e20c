// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {IPoseidon} from "./IPoseidon.sol";

/// @title A Poseidon Merkle tree of depth 32 that hashes as little as it can
/// @notice Only the roots of complete subtrees are stored, so adding a leaf costs one hash on
/// average, and emptying one costs log2(leaves). The nodes on the right edge are computed on demand.
abstract contract StakeTree {
    struct Leaf {
        uint256 stakeId;
        /// The first epoch whose root lacks the leaf, or 0 while it is in the tree.
        uint64 endEpoch;
    }

    uint256 internal constant DEPTH = 32;
    /// The runtime code of poseidon-solidity 0.0.5's PoseidonT3, with its own address zeroed.
    bytes32 private constant POSEIDON_CODE_HASH = 0x721e9e4092ca7fcb78d77155b1da18b6ad6501701d92d5d1d5b31590a415cb14;

    /// @notice The contract that computes Poseidon.
    IPoseidon public immutable poseidon;

    /// @notice How many leaves were ever added. Positions are not reused.
    uint32 public leafCount;
    /// @notice How many deposits are live, whether or not a root holds them yet.
    uint32 public stakerCount;

    mapping(uint256 index => Leaf) private _leaves;
    mapping(uint256 position => uint256) private _completeNodes;
    uint256[DEPTH] private _emptyRoots;

    error NotPoseidon();
    error TreeFull();

    constructor(IPoseidon hasher) {
        // A hasher of the deployer's own making could slash any stake, or block every withdrawal.
        bytes memory code = address(hasher).code;
        // A library begins by pushing its own address.
        for (uint256 i = 1; i < 21 && i < code.length; ++i) code[i] = 0;
        if (keccak256(code) != POSEIDON_CODE_HASH) revert NotPoseidon();

        poseidon = hasher;
        for (uint256 height = 1; height < DEPTH; ++height) {
            _emptyRoots[height] = _hash(_emptyRoots[height - 1], _emptyRoots[height - 1]);
        }
    }

    /// @notice Lists leaves, for a node that has not seen the events. Genesis stakes have none.
    /// @param start The first position.
    /// @param limit The most leaves to return.
    /// @return page The leaves from `start` on.
    function leaves(uint32 start, uint32 limit) external view returns (Leaf[] memory page) {
        uint256 remaining = start < leafCount ? leafCount - start : 0;
        page = new Leaf[](remaining < limit ? remaining : limit);
        for (uint256 i = 0; i < page.length; ++i) {
            page[i] = _leaves[start + i];
        }
    }

    function _append(uint256 stakeId) internal returns (uint32 index) {
        index = leafCount;
        if (index == type(uint32).max) revert TreeFull();
        _leaves[index].stakeId = stakeId;
        leafCount = index + 1;
        ++stakerCount;
        _rehash(index, stakeId);
    }

    function _remove(uint32 index, uint64 endEpoch) internal {
        _leaves[index].endEpoch = endEpoch;
        --stakerCount;
        _rehash(index, 0);
    }

    function _endEpoch(uint32 index) internal view returns (uint64) {
        return _leaves[index].endEpoch;
    }

    /// The root of the smallest subtree that covers every leaf.
    function _top() internal view returns (uint256) {
        return _node(_heightOf(leafCount), 0);
    }

    /// Extends what `_top` gave for `size` leaves to the full depth. Only views pay for this.
    function _padToRoot(uint256 top, uint256 size) internal view returns (uint256 root) {
        root = top;
        for (uint256 height = _heightOf(size); height < DEPTH; ++height) {
            root = _hash(root, _emptyRoots[height]);
        }
    }

    function _siblings(uint256 index) internal view returns (uint256[DEPTH] memory siblings) {
        for (uint256 height = 0; height < DEPTH; ++height) {
            siblings[height] = _node(height, (index >> height) ^ 1);
        }
    }

    function _hash(uint256 left, uint256 right) internal view returns (uint256) {
        return poseidon.hash([left, right]);
    }

    /// Updates a leaf's ancestors for as long as they are complete.
    function _rehash(uint256 index, uint256 node) private {
        uint256 size = leafCount;
        for (uint256 height = 0; (index | 1) < size >> height; ++height) {
            uint256 sibling = _completeNode(height, index ^ 1);
            node = index & 1 == 0 ? _hash(node, sibling) : _hash(sibling, node);
            index >>= 1;
            _completeNodes[_position(height + 1, index)] = node;
        }
    }

    function _node(uint256 height, uint256 index) private view returns (uint256) {
        uint256 size = leafCount;
        if (index << height >= size) return _emptyRoots[height];
        if (index < size >> height) return _completeNode(height, index);
        return _hash(_node(height - 1, 2 * index), _node(height - 1, 2 * index + 1));
    }

    function _completeNode(uint256 height, uint256 index) private view returns (uint256) {
        if (height > 0) return _completeNodes[_position(height, index)];
        Leaf storage leaf = _leaves[index];
        return leaf.endEpoch == 0 ? leaf.stakeId : 0;
    }

    function _position(uint256 height, uint256 index) private pure returns (uint256) {
        return (height << DEPTH) | index;
    }

    function _heightOf(uint256 size) private pure returns (uint256 height) {
        while (1 << height < size) ++height;
    }
}
