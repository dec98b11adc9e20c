// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

/// @title circomlib's Poseidon of two field elements
/// @notice poseidon-solidity's PoseidonT3 has this function. It is reached by a static call, not
/// linked as a library, so that its code never runs with the stakes in reach.
interface IPoseidon {
    /// @notice Hashes two field elements.
    /// @param inputs The elements.
    /// @return Their hash.
    function hash(uint256[2] calldata inputs) external pure returns (uint256);
}
