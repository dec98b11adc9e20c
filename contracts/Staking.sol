// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {EpochRoots} from "./EpochRoots.sol";
import {IPoseidon} from "./IPoseidon.sol";
import {StakeTree} from "./StakeTree.sol";

/// @title AetherWeave's stakes, and the parameters that all nodes must agree on
/// @notice Has no owner and cannot be upgraded. Ether leaves it to a stake's owner, or in a slash.
contract Staking is EpochRoots {
    /// Times are in seconds.
    struct Parameters {
        /// The size of every deposit, in wei.
        uint256 stakeUnit;
        /// When epoch 0 began. The constructor reads 0 as now.
        uint64 startTime;
        uint32 epochLength;
        /// The end of each epoch in which deposits and unstakes are refused.
        uint32 freezeLength;
        /// How long a stake stays slashable after it can no longer speak.
        uint32 withdrawalDelay;
        uint32 roundLength;
        uint32 recordExpiry;
        /// s: tables hold s * sqrt(n) records.
        uint8 tableFactor;
        /// d: how many of the latest roots nodes accept.
        uint8 acceptedRoots;
        /// Covers the proving keys too. It keeps the name that the first version gave it.
        bytes32 verifyingKeysHash;
    }

    enum Status {
        None,
        Staked,
        Leaving,
        Slashed
    }

    struct Stake {
        address owner;
        uint32 index;
        Status status;
    }

    uint256 private constant FIELD_MODULUS =
        21888242871839275222246405745257275088548364400416034343698204186575808495617;
    /// "aetherweave/1/id", as in circuits/identity.circom.
    uint256 private constant TAG_ID = 0x61657468657277656176652f312f6964;
    uint8 private constant MAX_ACCEPTED_ROOTS = 16;
    uint32 private constant MAX_ROUND_LENGTH = 1 days;
    uint256 private constant UNITS_PER_REWARD = 32;
    /// Enough for a multisig to take ether, and too little for a caller to starve the burn.
    uint256 private constant REWARD_GAS = 50_000;

    uint256 private immutable stakeUnit;
    uint32 private immutable withdrawalDelay;
    uint32 private immutable roundLength;
    uint32 private immutable recordExpiry;
    uint8 private immutable tableFactor;
    uint8 private immutable acceptedRoots;
    bytes32 private immutable verifyingKeysHash;

    mapping(uint256 stakeId => Stake) private _stakes;

    /// @notice A leaf was added.
    /// @param stakeId The leaf.
    /// @param owner Who may unstake and claim.
    /// @param index The leaf's position.
    /// @param firstEpoch The first epoch whose root holds it.
    event Deposited(uint256 indexed stakeId, address indexed owner, uint32 index, uint64 firstEpoch);

    /// @notice A leaf was emptied by its owner.
    /// @param stakeId The leaf.
    /// @param index The leaf's position.
    /// @param endEpoch The first epoch whose root lacks it.
    /// @param releaseTime When it can be claimed.
    event Unstaked(uint256 indexed stakeId, uint32 index, uint64 endEpoch, uint64 releaseTime);

    /// @notice A deposit was burnt.
    /// @param stakeId The leaf.
    /// @param index The leaf's position.
    /// @param endEpoch The first epoch whose root lacks it.
    event Slashed(uint256 indexed stakeId, uint32 index, uint64 endEpoch);

    /// @notice The caller of a slash took its reward.
    /// @param stakeId The stake that was slashed.
    /// @param caller Who was paid.
    event Rewarded(uint256 indexed stakeId, address indexed caller);

    /// @notice A deposit was paid back.
    /// @param stakeId The stake.
    /// @param recipient Who was paid.
    event Claimed(uint256 indexed stakeId, address indexed recipient);

    error BadParameter(string rule);
    error WrongAmount(uint256 required);
    error BadStakeId();
    error BadStakeSecret();
    error ZeroAddress();
    error Frozen(uint64 reopensAt);
    error AlreadyStaked();
    error AlreadyLeaving(uint64 releaseTime);
    error AlreadySlashed();
    error NotStaked();
    error NotOwner(address owner);
    error StillStaked();
    error NotReleased(uint64 releaseTime);
    error TransferFailed();

    constructor(
        Parameters memory p,
        IPoseidon hasher
    )
        StakeTree(hasher)
        EpochRoots(p.startTime == 0 ? uint64(block.timestamp) : p.startTime, p.epochLength, p.freezeLength)
    {
        _checkParameters(p);
        stakeUnit = p.stakeUnit;
        withdrawalDelay = p.withdrawalDelay;
        roundLength = p.roundLength;
        recordExpiry = p.recordExpiry;
        tableFactor = p.tableFactor;
        acceptedRoots = p.acceptedRoots;
        verifyingKeysHash = p.verifyingKeysHash;
    }

    modifier outsideFreeze() {
        uint64 next = currentEpoch() + 1;
        if (_openEpoch() != next) revert Frozen(_startOf(next));
        _;
    }

    /// @notice Stakes one unit, active from the next epoch.
    /// @param stakeId The hash of the node's stake secret.
    /// @param owner Who may unstake and claim.
    function deposit(uint256 stakeId, address owner) external payable outsideFreeze {
        if (msg.value != stakeUnit) revert WrongAmount(stakeUnit);
        // 0 is the empty leaf, and x + r would be a second name for x that no slash could reach.
        if (stakeId == 0 || stakeId >= FIELD_MODULUS) revert BadStakeId();
        if (owner == address(0)) revert ZeroAddress();
        Stake storage stake = _stakes[stakeId];
        if (stake.status == Status.Slashed) revert AlreadySlashed();
        if (stake.status == Status.Leaving) revert AlreadyLeaving(_releaseTime(stake.index));
        if (stake.status == Status.Staked) revert AlreadyStaked();

        uint64 firstEpoch = _sealFixedRoots();
        uint32 index = _append(stakeId);
        _stakes[stakeId] = Stake({owner: owner, index: index, status: Status.Staked});
        emit Deposited(stakeId, owner, index, firstEpoch);
    }

    /// @notice Takes a stake out of the next epoch's root. It stays slashable until it is claimed.
    /// @param stakeId The caller's stake.
    function unstake(uint256 stakeId) external outsideFreeze {
        Stake storage stake = _ownedStake(stakeId);
        if (stake.status == Status.Leaving) revert AlreadyLeaving(_releaseTime(stake.index));

        uint64 endEpoch = _sealFixedRoots();
        _remove(stake.index, endEpoch);
        stake.status = Status.Leaving;
        emit Unstaked(stakeId, stake.index, endEpoch, _releaseTime(stake.index));
    }

    /// @notice Pays back an unstaked deposit once it is released.
    /// @param stakeId The caller's stake.
    /// @param recipient Who is paid: an owner that is a contract may be unable to take ether.
    function claim(uint256 stakeId, address payable recipient) external {
        Stake storage stake = _ownedStake(stakeId);
        if (stake.status == Status.Staked) revert StillStaked();
        if (recipient == address(0)) revert ZeroAddress();
        uint64 releaseTime = _releaseTime(stake.index);
        if (block.timestamp < releaseTime) revert NotReleased(releaseTime);

        delete _stakes[stakeId];
        emit Claimed(stakeId, recipient);
        _pay(recipient, stakeUnit);
    }

    /// @notice Burns the stake whose secret is given. Anyone may call this, at any time. The caller
    /// gets 1/32 of it, unless it cannot take ether. An offender that calls first still loses the rest.
    /// @param stakeSecret The preimage of the stake's ID.
    function slash(uint256 stakeSecret) external {
        if (stakeSecret >= FIELD_MODULUS) revert BadStakeSecret();
        uint256 stakeId = _hash(TAG_ID, stakeSecret);
        Stake storage stake = _fundedStake(stakeId);

        if (stake.status == Status.Staked) _remove(stake.index, _sealFixedRoots());
        stake.status = Status.Slashed;
        emit Slashed(stakeId, stake.index, _endEpoch(stake.index));

        uint256 reward = slashReward();
        if (_offer(msg.sender, reward)) emit Rewarded(stakeId, msg.sender);
        else reward = 0;
        _pay(payable(address(0)), stakeUnit - reward);
    }

    /// @notice A stake's path in the tree as it stands, which is the next root to be fixed. It is
    /// for tools: a node that asked would tell the endpoint which stake is its own.
    /// @param stakeId A live stake.
    /// @return root The root that the path leads to.
    /// @return index The leaf's position.
    /// @return siblings The path, from the leaf up.
    function getProof(uint256 stakeId) external view returns (uint256 root, uint32 index, uint256[32] memory siblings) {
        Stake storage stake = _fundedStake(stakeId);
        if (stake.status == Status.Leaving) revert AlreadyLeaving(_releaseTime(stake.index));
        return (_padToRoot(_top(), leafCount), stake.index, _siblings(stake.index));
    }

    /// @notice Describes a stake.
    /// @param stakeId The stake.
    /// @return status None if it was never deposited, or has been claimed.
    /// @return owner Who may unstake and claim.
    /// @return index The leaf's position.
    /// @return releaseTime When a leaving stake can be claimed, and otherwise 0.
    function stakeOf(
        uint256 stakeId
    ) external view returns (Status status, address owner, uint32 index, uint64 releaseTime) {
        Stake storage stake = _stakes[stakeId];
        return (stake.status, stake.owner, stake.index, stake.status == Status.Leaving ? _releaseTime(stake.index) : 0);
    }

    /// @notice Tells whether a stake was burnt. Its ID can then never be deposited again.
    /// @param stakeId The stake.
    /// @return Whether it was slashed.
    function isSlashed(uint256 stakeId) external view returns (bool) {
        return _stakes[stakeId].status == Status.Slashed;
    }

    /// @notice The network's parameters.
    /// @return They never change.
    function parameters() external view returns (Parameters memory) {
        return
            Parameters({
                stakeUnit: stakeUnit,
                startTime: startTime,
                epochLength: uint32(epochLength),
                freezeLength: uint32(freezeLength),
                withdrawalDelay: withdrawalDelay,
                roundLength: roundLength,
                recordExpiry: recordExpiry,
                tableFactor: tableFactor,
                acceptedRoots: acceptedRoots,
                verifyingKeysHash: verifyingKeysHash
            });
    }

    /// @notice What a slash pays its caller.
    /// @return The amount in wei.
    function slashReward() public view returns (uint256) {
        return stakeUnit / UNITS_PER_REWARD;
    }

    /// @notice The contract's version. The first had no such function, and paid no reward.
    /// @return 2.
    function version() external pure returns (uint8) {
        return 2;
    }

    function _pay(address payable recipient, uint256 amount) private {
        // solhint-disable-next-line avoid-low-level-calls
        (bool paid, ) = recipient.call{value: amount}("");
        if (!paid) revert TransferFailed();
    }

    /// A call in Solidity would copy all that the recipient returns, at our expense.
    function _offer(address recipient, uint256 amount) private returns (bool taken) {
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            taken := call(REWARD_GAS, recipient, amount, 0, 0, 0, 0)
        }
    }

    /// The last root that holds the stake is that of endEpoch - 1, and is accepted for d epochs.
    function _releaseTime(uint32 index) private view returns (uint64) {
        return _startOf(_endEpoch(index) - 1 + acceptedRoots) + withdrawalDelay;
    }

    function _fundedStake(uint256 stakeId) private view returns (Stake storage stake) {
        stake = _stakes[stakeId];
        if (stake.status == Status.None) revert NotStaked();
        if (stake.status == Status.Slashed) revert AlreadySlashed();
    }

    function _ownedStake(uint256 stakeId) private view returns (Stake storage stake) {
        stake = _fundedStake(stakeId);
        if (stake.owner != msg.sender) revert NotOwner(stake.owner);
    }

    function _checkParameters(Parameters memory p) private view {
        _expect(p.stakeUnit > 0, "stake unit > 0");
        _expect(p.startTime <= block.timestamp, "start time <= now");
        _expect(p.roundLength > 0 && p.roundLength <= MAX_ROUND_LENGTH, "0 < round <= 1 day");
        _expect(p.epochLength >= p.roundLength, "epoch >= round");
        _expect(p.freezeLength > 0 && p.freezeLength < p.epochLength, "0 < freeze < epoch");
        // Evidence from a stake's last round needs time to spread and to be submitted.
        _expect(p.withdrawalDelay >= 4 * p.roundLength, "withdrawal delay >= 4 rounds");
        // A record takes up to three rounds to reach all who want it.
        _expect(p.recordExpiry >= 3 * p.roundLength, "record expiry >= 3 rounds");
        _expect(p.tableFactor > 1, "s >= 2");
        _expect(p.acceptedRoots > 0 && p.acceptedRoots <= MAX_ACCEPTED_ROOTS, "1 <= d <= 16");
    }

    function _expect(bool holds, string memory rule) private pure {
        if (!holds) revert BadParameter(rule);
    }
}
