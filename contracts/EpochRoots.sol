// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {StakeTree} from "./StakeTree.sol";

/// @title The stake tree as each epoch sees it
/// @notice An epoch's root is the tree as it stood when the freeze before that epoch began. No
/// transaction is needed at a boundary: the first change after one records the tree as it was.
abstract contract EpochRoots is StakeTree {
    /// The tree from `firstEpoch` until the next snapshot's.
    struct Snapshot {
        uint256 top;
        uint64 firstEpoch;
        uint32 leafCount;
        uint32 stakers;
    }

    uint64 internal immutable startTime;
    uint64 internal immutable epochLength;
    uint64 internal immutable freezeLength;

    /// The first epoch whose root is the tree as it stands.
    uint64 private _liveFrom;
    Snapshot[] private _snapshots;

    error EpochNotFixed(uint64 epoch);

    constructor(uint64 start, uint64 epoch, uint64 freeze) {
        startTime = start;
        epochLength = epoch;
        freezeLength = freeze;
    }

    /// @notice The commitment that nodes prove their stake against now.
    /// @return epoch The current epoch.
    /// @return root Its root.
    /// @return stakers The number of stakes under the root: the protocol's n.
    function getCommitment() external view returns (uint64 epoch, uint256 root, uint32 stakers) {
        epoch = currentEpoch();
        (root, stakers, ) = commitmentAt(epoch);
    }

    /// @notice The commitment of a past or the current epoch, and during the freeze of the next.
    /// @param epoch The epoch.
    /// @return root Its root.
    /// @return stakers The number of stakes under the root.
    /// @return size The number of leaves under the root, emptied ones included.
    function commitmentAt(uint64 epoch) public view returns (uint256 root, uint32 stakers, uint32 size) {
        if (epoch >= _openEpoch()) revert EpochNotFixed(epoch);
        if (epoch >= _liveFrom) return (_padToRoot(_top(), leafCount), stakerCount, leafCount);

        // The first snapshot starts at epoch 0, so the search always has an answer.
        uint256 low = 0;
        uint256 high = _snapshots.length;
        while (high - low > 1) {
            uint256 middle = (low + high) / 2;
            if (_snapshots[middle].firstEpoch <= epoch) low = middle;
            else high = middle;
        }
        Snapshot storage snapshot = _snapshots[low];
        return (_padToRoot(snapshot.top, snapshot.leafCount), snapshot.stakers, snapshot.leafCount);
    }

    /// @notice The epoch of this block.
    /// @return Whole epoch lengths since the start time.
    function currentEpoch() public view returns (uint64) {
        return uint64((block.timestamp - startTime) / epochLength);
    }

    /// Must come before each change to the tree. Returns the first epoch that will see the change.
    function _sealFixedRoots() internal returns (uint64 open) {
        open = _openEpoch();
        if (open > _liveFrom) {
            _snapshots.push(Snapshot({top: _top(), firstEpoch: _liveFrom, leafCount: leafCount, stakers: stakerCount}));
            _liveFrom = open;
        }
    }

    /// The first epoch whose root is not fixed yet: the next, or during the freeze the one after.
    function _openEpoch() internal view returns (uint64) {
        return uint64((block.timestamp - startTime + freezeLength) / epochLength) + 1;
    }

    function _startOf(uint64 epoch) internal view returns (uint64) {
        return startTime + epoch * epochLength;
    }
}
